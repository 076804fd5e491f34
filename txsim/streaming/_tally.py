"""Running totals over the frames received, in constant memory."""

import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from txsim._arrays import Complexes, Floats
from txsim._statistics import RunningMean
from txsim.modem import frame
from txsim.modem.demodulator import CapturedFrame
from txsim.modem.header import Header
from txsim.streaming.reception import FrameReport
from txsim.theory import rate_bound

_NOISE_GROUP = 128  # complex values behind each estimate of the noise
_FRAMES_FOR_SCATTER = 4


class FrameCounter:
    """Counts lost frames from the numbers of those that arrive."""

    def __init__(self, from_start: bool) -> None:
        self.received = self.lost = 0
        self.first: int | None = None
        self._from_start = from_start
        self._last: Header | None = None

    @property
    def outstanding(self) -> int:
        """Frames that the last header announced and that have not come."""
        last = self._last
        return max(last.frames - 1 - last.number, 0) if last else 0

    @property
    def finished(self) -> bool:
        return self._last is not None and self._last.number + 1 == self._last.frames

    def add(self, header: Header, whole: bool) -> None:
        last = self._last
        if last is None:
            self.first = header.number
            self.lost += header.number if self._from_start else 0
        elif header.transmission == last.transmission:  # a number that falls is a repeat
            self.lost += max(header.number - last.number - 1, 0)
        else:  # another transmission began while we listened
            self.lost += self.outstanding + header.number
        self._last = header
        self.received, self.lost = self.received + whole, self.lost + (not whole)


class FrameScore(NamedTuple):
    scheme: str
    gamma: float | None
    error_power: float  # noise and distortion, per sample
    terms: Floats | None = None  # each block's rate, for seeded blocks
    delivered_bits: int | None = None  # for a payload


class Tally:
    def __init__(self) -> None:
        self._means: dict[str, RunningMean] = defaultdict(RunningMean)
        self._block_terms = RunningMean()
        self._intervals = self._data_samples = 0
        self._bits = 0.0
        self._latest: dict[str, Any] = {}

    def add(self, captured: CapturedFrame, score: FrameScore) -> FrameReport:
        assert captured.blocks is not None
        header, rate = captured.header, captured.samples_per_interval
        nominal = frame.nominal_carrier(rate)
        centre = min((nominal, -nominal, 0.0), key=lambda c: abs(captured.carrier - c))
        noise, offset = _noise_variance(captured.blocks.quadrature), captured.carrier - centre
        # Means of decibels, so that one bad frame does not speak for all.
        self._note(snr_db=_decibels(noise), sinr_db=_decibels(score.error_power))
        self._note(clock_ppm=captured.clock_ppm, carrier_offset=offset)
        if score.gamma is not None:
            self._note(log_gamma=math.log(score.gamma))
        samples, delivered = header.blocks * header.block_length, score.delivered_bits
        self._bits += delivered or 0
        self._intervals += captured.intervals
        self._latest = {"scheme": score.scheme, "block_length": header.block_length}
        self._latest |= {"samples_per_interval": rate, "inverted": centre < 0}
        blocks = RunningMean()
        if (terms := score.terms) is not None:
            blocks.add(terms)
            self._block_terms.add(terms)
            self._note(rate=blocks.mean)
            self._data_samples += samples
            self._bits += blocks.mean * samples
        return FrameReport(
            number=header.number,
            first_sample=captured.first_sample,
            snr_db=_decibels(noise),
            mi_lower=blocks.mean if blocks.count else None,
            mi_stderr=_finite(blocks.stderr),
            delivered_rate=None if delivered is None else delivered / samples,
            clock_ppm=captured.clock_ppm,
            carrier_offset=offset,
        )

    def _note(self, **values: float) -> None:
        for name, value in values.items():
            self._means[name].add(np.array([value]))

    def figures(self, frames_lost: int, sample_rate_hz: float | None) -> dict[str, Any]:
        """The fields of a `Reception` that depend on the frames."""
        means = self._means
        # Phase noise and a mixer's image also land at right angles, where they do the real
        # signal no harm. The noise is no stronger than all that the signal itself suffers.
        snr = max(means["snr_db"], means["sinr_db"], key=lambda figure: figure.mean)
        if not snr.count:
            return {}
        air_time = self._intervals * (1 + frames_lost / snr.count)
        figures: dict[str, Any] = self._latest | {
            "snr_db": snr.mean,
            "sinr_db": means["sinr_db"].mean,
            "snr_db_stderr": _finite(snr.stderr),
            "clock_ppm": means["clock_ppm"].mean,
            "carrier_offset": means["carrier_offset"].mean,
            "net_rate": max(self._bits, 0.0) / air_time,
        }
        if sample_rate_hz:
            intervals_per_second = sample_rate_hz / figures["samples_per_interval"]
            figures["net_bits_per_second"] = figures["net_rate"] * intervals_per_second
        if means["log_gamma"].count:
            figures["bound"] = rate_bound(math.exp(means["log_gamma"].mean), figures["snr_db"])
        if (terms := self._block_terms).count:
            # A frame's blocks share one equaliser, so the frames may scatter more than they do.
            between = means["rate"].stderr if means["rate"].count >= _FRAMES_FOR_SCATTER else 0.0
            stderr = _finite(max(terms.stderr, between))
            figures |= {"mi_lower": terms.mean, "mi_stderr": stderr}
            figures["net_rate_stderr"] = stderr and stderr * self._data_samples / air_time
        return figures


def _noise_variance(quadrature: Complexes) -> float:
    """The median over groups, so that a burst in one block does not pass for noise."""
    powers = (quadrature.real**2 + quadrature.imag**2).ravel()
    size = min(_NOISE_GROUP, len(powers))
    groups = powers[: len(powers) // size * size].reshape(-1, size).mean(axis=1)
    return max(float(np.median(groups)) / (1 - 1 / (3 * size)), 1e-15)


def _decibels(variance: float) -> float:
    return -10 * math.log10(max(variance, 1e-15))


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
