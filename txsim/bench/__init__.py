"""What a capture of real switching hardware says about it."""

from txsim.bench.diagnosis import Cost, Diagnosis, diagnose

__all__ = ["Cost", "Diagnosis", "diagnose"]
