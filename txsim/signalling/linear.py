"""What a linear amplifier is fed."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from txsim.frontend.linear import SPECTRUM_PERIOD, clipped_spectrum
from txsim.frontend.power import Lines
from txsim.signalling.baselines import SigmaDelta


@dataclass(frozen=True)
class Linear(SigmaDelta):
    """The same Gaussian samples, as the smooth signal that a linear amplifier takes."""

    smooth: ClassVar[bool] = True

    def clipped_lines(self, blocks: int) -> Lines:
        powers = np.add(*clipped_spectrum(10 ** (-self.back_off_db / 20)))
        return Lines(SPECTRUM_PERIOD, np.zeros(0, np.complex128), np.tile(powers, (blocks, 1)))

    @property
    def label(self) -> str:
        rms = 10 ** (-self.back_off_db / 20)
        return f"Gaussian, {self.back_off_db:g} dB back-off (RMS {rms:.2f} of the rail)"
