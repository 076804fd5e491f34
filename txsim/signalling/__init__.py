"""What is sent and how it is scored: a PTS encoder, or one of the baselines."""

__all__: list[str] = []
