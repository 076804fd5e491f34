"""Sends data through a simulated transmitter and channel, and measures the rate that survives.

A link has four parts. The signalling turns data into a waveform, the front end stands for the
hardware, the channel adds noise, and the estimator finds the rate. A `LinkConfig` makes all four.
To replace one, give `Link` an object or a function that follows the protocol here: `Signalling`,
`Amplifier`, `Channel` or `Estimator`. docs/python.md has an example.

Arrays have shape (blocks, N), where N is the block length. A part may be called from several
threads at once, so it should keep no state, and draw only from the generator that it is given.
"""

from txsim.frontend.protocol import Amplifier
from txsim.link.arrays import ArrayRate, rate_of_arrays
from txsim.link.estimators import AutoEstimator, BracketEstimator, QuickEstimator
from txsim.link.link import Link, resolve_design, run_link
from txsim.link.link import Progress as Progress
from txsim.link.parts import Blocks, Channel, Estimator, Rates, Scorer
from txsim.signalling.protocol import Sent, Signalling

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
    "resolve_design",
    "run_link",
]
