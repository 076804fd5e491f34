"""The rate of blocks that were sent and received elsewhere."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from txsim._base.statistics import RunningMean
from txsim.channel import lowpass
from txsim.encoders import Encoder
from txsim.errors import InputError
from txsim.link._chain import score
from txsim.link.estimators import AutoEstimator
from txsim.link.parts import Blocks, Estimator
from txsim.link.signalling import Shaped
from txsim.randomness import Stream, generator

_FEWEST_BLOCKS = 8


class ArrayRate(NamedTuple):
    """`mi_lower` bounds the rate from below, with error `mi_stderr`, on `blocks` scored blocks."""

    mi_lower: float
    mi_stderr: float
    blocks: int


def rate_of_arrays(
    encoder: Encoder,
    times: ArrayLike,
    received: ArrayLike,
    *,
    estimator: Estimator | None = None,
    seed: int = 0,
) -> ArrayRate:
    """A lower bound, in bits per sample. Half of the blocks train, and the rest are scored.

    Args:
        encoder: the scheme, whose law the times must follow.
        times: what `encoder.encode` gave for independent uniform numbers; shape (blocks, N).
        received: the real samples at t = 1..N of each block, at any gain and offset.
        estimator: by default the bracket's lower end where there is one.
        seed: of the estimator's draws.
    """
    message, samples = encoder.as_finite_blocks("times", times), np.asarray(received)
    if samples.dtype.kind == "c":
        raise InputError("received is complex: turn it onto the real axis, and give that part")
    samples = encoder.as_finite_blocks("received", samples)
    if len(samples) != len(message) or len(message) < _FEWEST_BLOCKS:
        raise InputError(
            f"there are {len(message)} blocks of times and {len(samples)} received: "
            f"give as many of each, and at least {_FEWEST_BLOCKS}"
        )
    if encoder.states("to_log_density") and np.isneginf(encoder.log_density(message)).any():
        raise InputError("some times are not ones that this encoder makes: give what it encoded")
    sent, half = lowpass(encoder.waveform(message)), len(message) // 2
    training, scored = (
        Blocks(Shaped(encoder), message[rows], sent[rows], samples[rows])
        for rows in (slice(half), slice(half, None))
    )
    scorer = (estimator or AutoEstimator())(training)
    mean = RunningMean.of(score(scorer, scored, generator(seed, Stream.ESTIMATOR)).lower)
    return ArrayRate(mean.mean, mean.stderr, mean.count)
