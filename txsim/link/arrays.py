"""The rate of blocks that were sent and received elsewhere."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from txsim._base.arrays import Floats, Integers
from txsim._base.statistics import Estimate, RunningMean
from txsim.channel import lowpass
from txsim.encoders import Encoder
from txsim.errors import InputError
from txsim.link._ceiling import linear_ceiling
from txsim.link._chain import score
from txsim.link.estimators import AutoEstimator, BracketEstimator, QuickEstimator
from txsim.link.parts import Blocks, Estimator, some_blocks
from txsim.randomness import Stream, generator
from txsim.signalling.shaped import Shaped
from txsim.theory.plausibility import measurement_fault

_FEWEST_BLOCKS = 8  # four to fit the receiver, and four for a mean and its error
_SAME_TIME_DIGITS = 9  # times that agree to this many decimals differ only by rounding


class ArrayRate(NamedTuple):
    """The rate that `rate_of_arrays` found.

    Attributes:
        mi_lower: a lower bound on the rate, in bits per Nyquist sample.
        mi_stderr: its standard error.
        blocks: how many different blocks were scored.
    """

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
    """Measure the rate of blocks that went through a simulator or a bench of your own.

    Half of the blocks train the receiver, and the rest are scored. Repeats of a block carry no new
    data, so they count as one, and at least 8 blocks must differ. A rate that cannot be true
    warns with a `MeasurementWarning`.

    Args:
        encoder: the scheme that made the times.
        times: the switching times that `encoder.encode` gave for independent uniform numbers, in
            Nyquist intervals; shape (blocks, N).
        received: the real samples at t = 1..N of each block, at any gain and offset; shape
            (blocks, N).
        estimator: how to score them; by default the bracket's lower end where there is one.
        seed: fixes the estimator's random draws.

    >>> import txsim
    >>> encoder = txsim.make_encoder("cyclic", 7)
    >>> times = encoder.encode(txsim.uniform_blocks(seed=1, blocks=400, block_length=7))
    >>> channel = txsim.AwgnChannel(20.0, np.random.default_rng(1))
    >>> received = channel(txsim.lowpass(encoder.waveform(times)))
    >>> round(rate_of_arrays(encoder, times, received, estimator=QuickEstimator()).mi_lower)
    3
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
    sent, kinds = lowpass(encoder.waveform(message)), _kinds(message)
    if (distinct := kinds.max() + 1) < _FEWEST_BLOCKS:
        raise InputError(
            f"only {distinct} of the {len(message)} blocks differ, and repeats carry no new data: "
            f"send at least {_FEWEST_BLOCKS} different blocks"
        )
    blocks, trains = Blocks(Shaped(encoder), message, sent, samples), kinds < distinct // 2
    training, scored = (some_blocks(blocks, np.flatnonzero(rows)) for rows in (trains, ~trains))
    scorer = (estimator or AutoEstimator())(training)
    terms = score(scorer, scored, generator(seed, Stream.ESTIMATOR)).lower
    scored_kinds = kinds[~trains] - distinct // 2
    mean = RunningMean.of(np.bincount(scored_kinds, terms) / np.bincount(scored_kinds))
    # An estimator of the user's own may follow distortion that the linear model takes for noise.
    linear = isinstance(estimator, AutoEstimator | BracketEstimator | QuickEstimator | None)
    ceiling = linear_ceiling(scored.sent, scored.received) if linear else None
    measurement_fault(Estimate(mean.mean, mean.stderr), mean.count, ceiling=ceiling)
    return ArrayRate(mean.mean, mean.stderr, mean.count)


def _kinds(times: Floats) -> Integers:
    """A number for each block, which its repeats share. They count up in order of first sight."""
    rounded = times.round(_SAME_TIME_DIGITS)
    _, firsts, kinds = np.unique(rounded, axis=0, return_index=True, return_inverse=True)
    return np.asarray(np.argsort(np.argsort(firsts))[kinds.ravel()])
