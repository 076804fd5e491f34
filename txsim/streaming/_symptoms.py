"""Names what cost a reception some of its rate."""

import math

import numpy as np

from txsim._base.statistics import RunningMean
from txsim.modem.demodulator import CapturedFrame
from txsim.modem.scores import BlockScores

_SPUR_BITS = 0.003  # per sample: the least cost that is worth a word
_GAIN_BITS = 0.025  # the training's own error in the gain costs about 0.0014
_WORSE = 2.0  # a block is bad if its error is this many times what the training led one to expect
_WORSE_IF_SHORT = 30  # over the block's length, and added to that: short blocks scatter more
_DRIFT_DB = 1.0  # the least rise of the error through a drifting baseline that is worth a word
_LEAST_ERROR = 1e-6  # added to error powers, so that ratios of negligible errors raise no alarm
_LONG_BLOCK = 32  # in shorter ones the error scatters too much to say anything


class Symptoms:
    """Gathers signs of spurs, moving gain, drift and bursts, and words them as warnings."""

    def __init__(self) -> None:
        self._frames = self._gain_steps = self._blocks = self._bad_blocks = 0
        self._largest_step_db = self._bad_db_sum = self._spur_bits_sum = 0.0
        self._spur_db, self._spur_cycles = 0.0, 0.0  # per sample
        self._gain_bits, self._drift_db = RunningMean(), RunningMean()

    def add_frame(self, captured: CapturedFrame) -> None:
        self._frames += 1
        self._gain_steps += captured.gain_steps.steps
        self._largest_step_db = max(self._largest_step_db, captured.gain_steps.largest_db)
        if captured.blocks and (spur := captured.blocks.interference):
            self._spur_bits_sum += spur.cost_bits
            if spur.peak_db > self._spur_db:
                self._spur_db = spur.peak_db
                cycles = captured.carrier + spur.frequency / captured.samples_per_interval
                self._spur_cycles = (cycles + 0.5) % 1 - 0.5

    def add_blocks(self, scores: BlockScores, expected_error: float, length: int) -> None:
        """Note a frame's errors against the known data. This never changes its scores."""
        ratios = scores.steady / max(expected_error, _LEAST_ERROR)
        bad = ratios > _WORSE + _WORSE_IF_SHORT / length
        self._blocks, self._bad_blocks = self._blocks + len(bad), self._bad_blocks + int(bad.sum())
        self._bad_db_sum += float(10 * np.log10(ratios[bad]).sum())
        if length >= _LONG_BLOCK:
            saved = (
                np.log2(
                    (scores.errors[~bad] + _LEAST_ERROR) / (scores.residuals[~bad] + _LEAST_ERROR)
                )
                / 2
            )
            self._gain_bits.add(saved - 0.5 / math.log(2) / length)
            drift = (scores.residuals[~bad] + _LEAST_ERROR) / (scores.steady[~bad] + _LEAST_ERROR)
            self._drift_db.add(10 * np.log10(drift))

    def warnings(self, sample_rate_hz: float | None, words_failed: bool) -> list[str]:
        found, spur_bits = [], self._spur_bits_sum / max(self._frames, 1)
        if spur_bits > _SPUR_BITS or (words_failed and self._spur_db):
            where = f"{self._spur_cycles:+.4f} cycles per sample"
            if sample_rate_hz:
                where = f"{self._spur_cycles * sample_rate_hz / 1e3:+.1f} kHz"
            found.append(
                f"a spur or other interference at {where} stands {self._spur_db:.0f} dB above the "
                f"noise, and costs roughly {spur_bits:.2g} bits per sample: try another frequency"
            )
        cure = "turn automatic gain control off, and check the cables"
        if self._gain_steps:
            found.append(
                f"the gain moved within frames, in {self._gain_steps} step(s) of up to "
                f"{self._largest_step_db:.1f} dB that were followed: {cure}"
            )
        if self._gain_bits.mean > _GAIN_BITS:
            found.append(
                f"moving gain costs about {self._gain_bits.mean:.2f} bits per sample: {cure}"
            )
        if self._drift_db.mean > _DRIFT_DB:
            found.append(
                f"the baseline drifts, which adds {self._drift_db.mean:.0f} dB to the error and "
                "counts against the rate: look for hum, or a coupling capacitor"
            )
        if self._bad_blocks:
            found.append(
                f"{self._bad_blocks} of {self._blocks} blocks had "
                f"{self._bad_db_sum / self._bad_blocks:.0f} dB more noise than their training, and "
                "count against the rate: the cause is unresolved, so look for bursts of "
                "interference, dropouts, or short pulses that the switch loses"
            )
        return found
