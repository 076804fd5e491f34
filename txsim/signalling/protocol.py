"""What every way of turning data into a waveform must do."""

import re
from typing import NamedTuple, Protocol

from txsim._base.arrays import Floats
from txsim.frontend.power import Lines
from txsim.receiver import ChannelModel
from txsim.waveform import Waveform


class Sent(NamedTuple):
    """What a signalling sent, for the estimator to hold the received samples against.

    Attributes:
        message: the switching times or the symbols, shape (blocks, N).
        reference: the samples that ideal hardware and no noise would give, shape (blocks, N).
    """

    message: Floats
    reference: Floats


class Signalling(Protocol):
    """The part of a link that turns data into a waveform. Any `Encoder` will do in its place."""

    @property
    def block_length(self) -> int:
        """N, the samples in a block."""

    def send(self, uniforms: Floats) -> tuple[Sent, Waveform]:
        """Turn numbers in (0, 1), shape (blocks, N), into a record of them and their waveform."""

    def quick_rates(self, model: ChannelModel, sent: Sent, received: Floats) -> Floats:
        """Score `received`, shape (blocks, N), with a `model` that was fitted on other blocks.

        Returns:
            A term for each block, in bits per sample, whose mean bounds the rate from below.
        """


class InputChoice(NamedTuple):
    """Which input a baseline took, of those that its link tries: the same fields as a point's."""

    input_law: str | None = None
    back_off_db: float | None = None
    peak_cancel_frequency: float | None = None

    @classmethod
    def from_variant(cls, variant: str | None) -> "InputChoice":
        """Read it from the words, which are all that the results of earlier releases hold."""
        found = re.match(r"(Gaussian|uniform), (-?\d+(?:\.\d+)?) dB back-off", variant or "")
        if not found:
            return cls()
        cancelled = re.search(r"peaks cancelled up to (\d+(?:\.\d+)?) W", found.string)
        frequency = float(cancelled[1]) / 2 if cancelled else None
        return cls(found[1].lower(), float(found[2]), frequency)


def choice_of(signalling: Signalling) -> InputChoice:
    """What tells it from the other candidates of its link."""
    return getattr(signalling, "choice", InputChoice())


def is_smooth(signalling: Signalling) -> bool:
    """Whether its waveform takes any level, and so is for a linear amplifier."""
    return getattr(signalling, "smooth", False) is True


def clipped_lines_of(signalling: Signalling, blocks: int) -> Lines | None:
    """Its mean spectrum once it is clipped at ±1, for each of `blocks`; None if not known."""
    stated = getattr(signalling, "clipped_lines", None)
    return stated(blocks) if stated else None
