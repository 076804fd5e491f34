"""The output filter between the amplifier's bridge and the load.

Give its response as a `LadderDesign`, its parts as a `Ladder`, or its S-parameters as a
`MeasuredNetwork`. `OutputCircuit` connects a filter to a source and a load. A `SignalPath` is
what follows the load, and a `SpectralMask` limits what reaches it.
"""

from txsim.network.circuit import OutputCircuit
from txsim.network.design import LadderDesign
from txsim.network.ladder import Branch, Ladder
from txsim.network.measured import MeasuredNetwork
from txsim.network.path import SignalPath
from txsim.network.spectral_mask import SpectralMask

__all__ = [
    "Branch",
    "Ladder",
    "LadderDesign",
    "MeasuredNetwork",
    "OutputCircuit",
    "SignalPath",
    "SpectralMask",
]
