"""A network between a source and a load: what reaches the load, and what the source gives."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from txsim._base.arrays import Complexes, Floats
from txsim._base.checks import check_number
from txsim.network.protocol import Network

_DELAY_FREQUENCIES = np.linspace(0.0, 0.25, 257)
_LEAST_SOURCE = 1e-12  # of the load: keeps the current finite where a lossless network is a short


@dataclass(frozen=True)
class OutputCircuit:
    """A filter with a voltage source at its input and a resistor at its output.

    Frequencies are in cycles per Nyquist interval, so the band ends at 0.5. Voltages and currents
    are fractions of what they would be with a plain wire in the filter's place.

    Args:
        network: the filter, such as a `Ladder` or a `MeasuredNetwork`.
        bandwidth_hz: W, the frequency that 0.5 stands for.
        load_ohms: the resistor.
        source_ohms: the source's resistance, which is that of a closed switch.
        centre: the carrier's frequency, if the band lies around one.

    >>> from txsim.network import Branch, Ladder
    >>> circuit = OutputCircuit(Ladder((Branch(ohms=50),)), 5e6, load_ohms=50, source_ohms=0)
    >>> abs(circuit(np.array([0.25]))).round(3)
    array([0.5])
    """

    network: Network
    bandwidth_hz: float
    load_ohms: float
    source_ohms: float
    centre: float = 0.0

    def __post_init__(self) -> None:
        check_number("bandwidth_hz", self.bandwidth_hz, 1.0, 1e12)
        check_number("load_ohms", self.load_ohms, 1e-3, 1e6)
        check_number("source_ohms", self.source_ohms, 0.0, 1e6)

    def __call__(self, frequencies: Floats) -> Complexes:
        """The complex gain to the load without `delay`, as `lowpass` takes it.

        `frequencies` count from the `centre`.
        """
        gains = self.gains(np.abs(self.centre + frequencies))[0]
        return np.asarray(gains * np.exp(2j * np.pi * frequencies * self.delay))

    def power_gains(self, offsets: Floats) -> Floats:
        """The load's power over that with a plain wire, at `offsets` from the `centre`."""
        return np.asarray(np.abs(self.gains(np.abs(self.centre + offsets))[0]) ** 2)

    def gains(self, frequencies: Floats) -> tuple[Complexes, Complexes]:
        """The load's voltage and the source's current, both complex and shaped as `frequencies`."""
        s11, s21 = self.network.scattering(2 * self.bandwidth_hz * frequencies, self.load_ohms)
        source = max(self.source_ohms / self.load_ohms, _LEAST_SOURCE)
        incident = (1 + source) / (1 + s11 + source * (1 - s11))
        return s21 * incident, (1 - s11) * incident

    @property
    def source_share(self) -> float:
        """r/(r + R), for the source's resistance r and the load's R."""
        return self.source_ohms / (self.source_ohms + self.load_ohms)

    @cached_property
    def delay(self) -> float:
        """The mean group delay from the centre half way to the band's edge, in intervals."""
        gains = self.gains(self.centre + _DELAY_FREQUENCIES)[0]
        return float(np.angle(np.vdot(gains[1:], gains[:-1])) / (2 * np.pi * _DELAY_FREQUENCIES[1]))
