"""An achieved rate for plain ±1 symbols."""

import math

import numpy as np

from txsim._base.arrays import Floats
from txsim.receiver.channel_model import (
    ChannelModel,
    frequency_dimensions,
    to_frequencies,
    to_samples,
)


def binary_bound(model: ChannelModel, symbols: Floats, received: Floats) -> Floats:
    """Terms, one per block, whose mean is 1 + E log2 q(symbol|y) ≤ I, in bits per sample.

    q is the posterior of each symbol alone, after a linear MMSE equaliser.
    """
    length = model.block_length
    shrink = 1 / (1 + model.noise_variances)
    estimates = to_samples(shrink * to_frequencies(model.equalise(received)), length)
    error_variance = frequency_dimensions(length) @ (shrink * model.noise_variances) / length
    log_ratios = 2 * estimates / error_variance
    return np.asarray(1 - np.logaddexp(0.0, -symbols * log_ratios).mean(axis=1) / math.log(2))
