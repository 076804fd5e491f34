"""The transmitter's hardware: the DAC, its clock, the switching amplifier and its supply.

`FrontEnd` holds every setting and applies all stages in order; most users need only that, and
`EnergyModel` for volts and ohms. Each stage is also a class that you can call on a `Waveform`.
Times are in Nyquist intervals, and levels are fractions of the supply rail.
"""

from txsim.frontend.dac import OneBitDac
from txsim.frontend.edge_delay import EdgeDelay
from txsim.frontend.energy import EnergyModel
from txsim.frontend.front_end import FrontEnd, FrontEndOutput
from txsim.frontend.jitter import ClockJitter
from txsim.frontend.lookahead import LookaheadDac, Tuning
from txsim.frontend.pa import SwitchingPa
from txsim.frontend.reconstruction import ReconstructionFilter
from txsim.frontend.sigma_delta import SigmaDeltaModulator
from txsim.frontend.sigma_delta_dac import SigmaDeltaDac
from txsim.frontend.supply import Supply

__all__ = [
    "ClockJitter",
    "EdgeDelay",
    "EnergyModel",
    "FrontEnd",
    "FrontEndOutput",
    "LookaheadDac",
    "OneBitDac",
    "ReconstructionFilter",
    "SigmaDeltaDac",
    "SigmaDeltaModulator",
    "Supply",
    "SwitchingPa",
    "Tuning",
]
