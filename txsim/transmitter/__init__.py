"""A transmitter, worked out from what was asked for."""

__all__: list[str] = []
