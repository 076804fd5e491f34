"""The parts of make_docs.py, grouped by what they measure."""
