"""A simulated link, made of four parts: signalling, front end, channel and estimator."""

from txsim.link.arrays import ArrayRate, rate_of_arrays
from txsim.link.estimators import AutoEstimator, BracketEstimator, QuickEstimator
from txsim.link.link import Link, run_link
from txsim.link.link import Progress as Progress
from txsim.link.parts import Amplifier, Blocks, Channel, Estimator, Rates, Scorer, Sent, Signalling

__all__ = [
    "Amplifier",
    "ArrayRate",
    "AutoEstimator",
    "Blocks",
    "BracketEstimator",
    "Channel",
    "Estimator",
    "Link",
    "QuickEstimator",
    "Rates",
    "Scorer",
    "Sent",
    "Signalling",
    "rate_of_arrays",
    "run_link",
]
