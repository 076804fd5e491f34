"""What each part of a link must do. Plain functions serve for all but the signalling."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from txsim._base.arrays import Floats, Integers
from txsim.channel import Received
from txsim.frontend.protocol import Amplifier
from txsim.receiver import ChannelModel
from txsim.signalling.protocol import Sent, Signalling

_ROWS_OF_BLOCKS = ("message", "sent", "received", "noise_log_density")


class Channel(Protocol):
    """The part of a link that adds noise, as `awgn` does.

    It is called with the ideal low-pass filter's samples, shape (blocks, N), the SNR in dB and a
    random generator, and returns the received samples in the same shape. A bracket has an upper
    end only if they come as a `Received`, which also tells how likely the noise was.
    """

    def __call__(
        self, samples: Floats, snr_db: float, rng: np.random.Generator, /
    ) -> Floats | Received: ...


@dataclass(frozen=True, eq=False)
class Blocks:
    """Blocks that have crossed a link, as an estimator is given them.

    Attributes:
        signalling: what made them.
        message: their switching times in Nyquist intervals, or their symbols; shape (blocks, N).
        sent: the samples that ideal hardware and no noise would have given, shape (blocks, N).
        received: the samples that arrived, shape (blocks, N).
        noise_log_density: ln p(noise) of each block, shape (blocks,), if the channel states it.
        front_end: the hardware that they passed, if it is known.
    """

    signalling: Signalling
    message: Floats
    sent: Floats
    received: Floats
    noise_log_density: Floats | None = None
    front_end: Amplifier | None = None

    def quick_rates(self, model: ChannelModel) -> Floats:
        """The quick bound's term for each block, with a `model` that was fitted on others."""
        return self.signalling.quick_rates(model, Sent(self.message, self.sent), self.received)


def some_blocks(blocks: Blocks, rows: Integers | slice) -> Blocks:
    arrays = {name: vars(blocks)[name] for name in _ROWS_OF_BLOCKS}
    return replace(blocks, **{name: x[rows] for name, x in arrays.items() if x is not None})


class Rates(NamedTuple):
    """What a scorer returns: a term for each block, in bits per Nyquist sample.

    Attributes:
        lower: terms whose mean bounds the rate from below, shape (blocks,).
        upper: terms whose mean bounds it from above, if the method has any.
        name: the method, which becomes a `RatePoint`'s `estimator`.
    """

    lower: Floats
    upper: Floats | None = None
    name: str | None = None


class Scorer(Protocol):
    """An estimator that has been trained, and is ready to score fresh blocks.

    It is called with `Blocks` and a random generator, and returns `Rates`. A plain array of shape
    (blocks,) is taken as their `lower` terms.
    """

    def __call__(self, blocks: Blocks, rng: np.random.Generator, /) -> Floats | Rates: ...


class Estimator(Protocol):
    """The part of a link that finds the rate.

    It is called once for each SNR with `Blocks` to train on, and returns a `Scorer`.
    """

    def __call__(self, training: Blocks, /) -> Scorer: ...
