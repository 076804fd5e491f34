"""What stands for the hardware in a link."""

from typing import Protocol

import numpy as np

from txsim.frontend.front_end import FrontEndOutput
from txsim.waveform import Waveform


class Amplifier(Protocol):
    """The part of a link that stands for the hardware, as `FrontEnd` does.

    It is called with the ideal waveform and a random generator, and returns the waveform that the
    hardware makes of it. If it has an attribute `response`, a function from frequencies in cycles
    per interval to complex gains, the link applies that filter too.
    """

    def __call__(
        self, waveform: Waveform, rng: np.random.Generator, /
    ) -> Waveform | FrontEndOutput: ...
