"""Puts captured blocks through the model's channel: the ideal filter, and white noise.

The receiver has locked on and fitted itself on the capture as it is. So any SNR can be measured,
and the rate is that of the hardware and not of a short training.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from txsim._base.arrays import Floats
from txsim._base.checks import check_count, check_number
from txsim._base.statistics import RunningMean
from txsim.channel.noise import MAX_SNR_DB, MIN_SNR_DB
from txsim.modem.seeded import SeededFrames
from txsim.parameters import MAX_SNR_POINTS
from txsim.randomness import MAX_SEED, Stream, generator
from txsim.streaming._rate import MeasuredRate
from txsim.streaming._reference import noise_reference
from txsim.streaming._repeats import Repeats
from txsim.streaming.reception import NoiseReference
from txsim.sync.equaliser import Equalised
from txsim.theory import rate_bound, shannon_capacity

_DRAWN_SAMPLES = 1 << 15  # a short frame gets several draws of the noise, up to this in all
_MOST_DRAWS = 16  # more would average the added noise further, and take longer


class ModelChannel:
    """Adds white noise to equalised blocks, and keeps the rate at each of `snrs_db`."""

    def __init__(self, snrs_db: Sequence[float], seed: int, repeats: Repeats) -> None:
        check_count("the number of snr_db values", len(snrs_db), 0, MAX_SNR_POINTS)
        check_count("seed", seed, 0, MAX_SEED)
        for snr_db in snrs_db:
            check_number("snr_db", snr_db, MIN_SNR_DB, MAX_SNR_DB)
        self.snrs_db, self._seed, self._frames = tuple(map(float, snrs_db)), seed, 0
        self._rates = [MeasuredRate(repeats) for _ in snrs_db]
        self._references: dict[str, RunningMean] = defaultdict(RunningMean)

    def __call__(
        self, blocks: Equalised, level: float | None, snr_db: float, draw: int = 0
    ) -> Equalised:
        """The blocks with noise added. `level` is half the swing, if the capture shows one."""
        count, shape = blocks.spectrum.shape[1], (*blocks.spectrum.shape, 2)
        kind, amplitude = noise_reference(blocks.gains, level)
        self._references[kind].add(np.array([amplitude]))
        variances = 10 ** (-snr_db / 10) * (amplitude / blocks.gains) ** 2
        rng = generator(self._seed, Stream.NOISE, self._frames, draw)
        noise = rng.standard_normal(shape).view(np.complex128)[..., 0] / np.sqrt(2)
        noise[:, 0] = noise[:, 0].real * np.sqrt(2)
        return blocks._replace(
            spectrum=blocks.spectrum + noise * np.sqrt(variances / (2 * count - 1)),
            noise_variances=blocks.noise_variances + variances,
        )

    def score(
        self, probe: SeededFrames, number: int, blocks: Equalised, level: float | None
    ) -> None:
        draws = min(max(_DRAWN_SAMPLES // (2 * blocks.spectrum.size), 1), _MOST_DRAWS)
        for snr_db, rate in zip(self.snrs_db, self._rates, strict=True):
            noisy = (self(blocks, level, snr_db, draw) for draw in range(draws))
            drawn: Floats = np.mean([probe.score(number, n).terms for n in noisy], axis=0)
            rate.add(drawn)
        self.next_frame()

    def next_frame(self) -> None:
        self._frames += 1

    def reference(self, unit: float) -> NoiseReference | None:
        """The reference that most frames used. `unit` is a sample of 1 in the capture's unit."""
        if not self._references:
            return None
        kind, amplitudes = max(self._references.items(), key=lambda item: item[1].count)
        return NoiseReference(kind=kind, amplitude=unit * amplitudes.mean)

    def points(self, gamma: float | None) -> list[dict[str, Any]]:
        return [
            {
                "snr_db": snr_db,
                **rate.figures(shannon_capacity(snr_db)),
                "bound": gamma and rate_bound(gamma, snr_db),
            }
            for snr_db, rate in zip(self.snrs_db, self._rates, strict=True)
            if rate.frames
        ]
