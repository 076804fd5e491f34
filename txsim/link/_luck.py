"""How lucky each block was, in figures that explain most of the scatter of its rate.

A simulation knows its noise, so some of these have the known mean 0. The means of the others come
from many more blocks, which skip the bracket.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from txsim._base.arrays import Floats
from txsim._base.jit import lean_kernel
from txsim.encoders import Encoder
from txsim.link.parts import Blocks
from txsim.receiver import ChannelModel


class Luck(NamedTuple):
    """Each has a row for each block."""

    of_noise: Floats  # with mean 0
    of_data: Floats


@dataclass(frozen=True)
class LuckMeter:
    """`noise_variance` is None unless the channel only adds white Gaussian noise.

    With an `encoder`, how likely each block's times were counts too.
    """

    model: ChannelModel
    noise_variance: float | None
    encoder: Encoder | None = None

    def __call__(self, blocks: Blocks, filtered: Floats, quick: Floats) -> Luck:
        model, sums = self.model, np.empty((len(filtered), 7))
        gain, variance = float(model.gains.real.mean()), self.noise_variance
        sent, received = (
            np.ascontiguousarray(x, np.float64) for x in (blocks.sent, blocks.received)
        )
        _moments(sent, filtered, received, model.signal_mean, gain, model.offset, sums)
        sums /= filtered.shape[1]
        of_noise = (sums[:, :3] - [variance, 0, 0]) / variance**0.5 if variance else sums[:, :0]
        of_data = [quick, sums[:, 3:]]
        if self.encoder:  # rounding can put a block off the support
            of_data.append(np.nan_to_num(self.encoder.log_density(blocks.message), neginf=0.0))
        return Luck(of_noise, np.column_stack(of_data))


@lean_kernel
def _moments(
    sent: Floats,
    filtered: Floats,
    received: Floats,
    mean: Floats,
    gain: float,
    offset: float,
    sums: Floats,
) -> None:
    for block in range(len(sent)):
        noises = crossed = mixed = signals = distortions = fourths = lagged = 0.0
        for i in range(sent.shape[1]):
            noise, signal = received[block, i] - filtered[block, i], sent[block, i] - mean[i]
            distortion = filtered[block, i] - gain * sent[block, i] - offset
            noises, crossed = noises + noise * noise, crossed + noise * signal
            mixed, signals = mixed + noise * distortion, signals + signal * signal
            distortions += distortion * distortion
            fourths += (received[block, i] - offset) ** 4
        for i in range(1, sent.shape[1]):
            lagged += received[block, i] * received[block, i - 1]
        for column, total in enumerate(
            (noises, crossed, mixed, signals, fourths, distortions, lagged)
        ):
            sums[block, column] = total
