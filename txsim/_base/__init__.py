"""Private helpers that every stage may use."""
