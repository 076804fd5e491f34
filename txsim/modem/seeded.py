"""What all test frames share: random blocks, which a receiver can make again from their seed."""

from abc import ABC, abstractmethod

from txsim._base.arrays import Floats
from txsim.encoders import Encoder
from txsim.modem import frame
from txsim.modem.header import Header
from txsim.modem.scores import BlockScores
from txsim.randomness import uniform_blocks
from txsim.sync.equaliser import Equalised
from txsim.waveform import Waveform

MAX_FRAMES = 2**32 - 1
USUAL_SAMPLES = 16384  # of a frame


class SeededFrames(ABC):
    """A transmission of test frames. The sender makes them, and the receiver scores with them."""

    seed: int
    frames: int

    @property
    @abstractmethod
    def scheme(self) -> Encoder | str:
        """The encoder that makes the blocks, or the name of a baseline."""

    @property
    @abstractmethod
    def block_length(self) -> int:
        """N, the Nyquist samples in a block."""

    @property
    @abstractmethod
    def period(self) -> int:
        """The intervals that a block takes in a frame, without its extensions."""

    @property
    @abstractmethod
    def blocks(self) -> int:
        """How many blocks a frame holds."""

    @property
    def intervals(self) -> int:
        """The length of the whole transmission, in Nyquist intervals."""
        return self.frames * frame.frame_intervals(self.period, self.blocks)

    @property
    def blocks_by_frame(self) -> tuple[int, dict[int, int]]:
        """The blocks' period, and how many frames hold each number of blocks."""
        return self.period, {self.blocks: self.frames}

    @abstractmethod
    def frame(self, number: int) -> tuple[Header, Waveform]:
        """The header and the ideal blocks of frame `number`, counted from 0."""

    @abstractmethod
    def trial_blocks(self, samples: int) -> Waveform:
        """Blocks like those of its frames, about `samples` long in all, to tune a DAC on."""

    @abstractmethod
    def score(self, number: int, received: Equalised) -> BlockScores:
        """Compare the blocks of frame `number` with what was sent."""

    def _uniforms(self, number: int) -> Floats:
        first = number * self.blocks
        return uniform_blocks(self.seed, self.blocks, self.block_length, first_block=first)
