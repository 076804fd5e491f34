"""The quick lower bound on the mutual information: one FFT a block, tight at high SNR."""

import math

from txsim._base.arrays import Floats
from txsim.receiver.channel_model import ChannelModel, gaussian_log_density, to_frequencies


def quick_bound(model: ChannelModel, sent: Floats, received: Floats, log_volume: Floats) -> Floats:
    """Terms, one per block, whose mean is h(Z) + E ln q(Z|Y) ≤ I, in bits per sample.

    q is Gaussian about the per-frequency linear MMSE estimate. `sent` holds the ideal samples,
    `received` those that came, and `log_volume` is `Encoder.log_volume`. `model` must have been
    fitted on other blocks.
    """
    length = model.block_length
    shrink = model.signal_variances / (model.signal_variances + model.noise_variances)
    estimate = shrink * to_frequencies(model.equalise(received) - model.signal_mean)
    errors = to_frequencies(sent - model.signal_mean) - estimate
    log_posterior = gaussian_log_density(errors, shrink * model.noise_variances, length)
    return (log_volume + log_posterior) / (length * math.log(2))
