"""Running totals over the frames received, in constant memory."""

import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from txsim._base.statistics import RunningMean
from txsim.modem import frame
from txsim.modem.demodulator import CapturedFrame
from txsim.modem.header import Header
from txsim.modem.kinds import kind_of
from txsim.modem.scores import BlockScores
from txsim.streaming._rate import MeasuredRate, finite
from txsim.streaming._repeats import Repeats
from txsim.streaming.reception import FrameReport
from txsim.sync.equaliser import Equalised
from txsim.theory import rate_bound, shannon_capacity

_NOISE_GROUP = 128  # complex values behind each estimate of the noise
_HEARD = 0.02  # a block with less power in its spectrum is a dropout: the usual is about 0.25
_ROUNDING = 1e-12  # relative: a ratio of sample rates this near to a whole number is that number
_LEAST_VARIANCE = 1e-15  # keeps the SNR of a noiseless stream finite, at 150 dB
_CLOCK_TOLERANCE = 1.1e-3  # past this, a rate is another rate and not a clock's error


class FrameCounter:
    """Counts lost frames from the numbers of those that arrive."""

    def __init__(self, from_start: bool) -> None:
        self.received = self.lost = 0
        self.first: int | None = None
        self.repeating = False
        self._from_start = from_start
        self.last: Header | None = None

    @property
    def outstanding(self) -> int:
        """Frames that the last header announced and that have not come."""
        last = self.last
        return max(last.frames - 1 - last.number, 0) if last else 0

    @property
    def finished(self) -> bool:
        return self.last is not None and self.last.number + 1 == self.last.frames

    def add(self, header: Header, whole: bool) -> None:
        last = self.last
        if last is None:
            self.first = header.number
            self.lost += header.number if self._from_start else 0
        elif kind_of(header).transmission(header) == kind_of(last).transmission(last):
            self.repeating |= header.number <= last.number
            self.lost += max(header.number - last.number - 1, 0)
        else:  # another transmission began while we listened
            self.lost, self.repeating = self.lost + self.outstanding + header.number, False
        self.last = header
        self.received, self.lost = self.received + whole, self.lost + (not whole)


class FrameScore(NamedTuple):
    scheme: str
    gamma: float | None
    error_power: float  # noise and distortion, per sample
    blocks: BlockScores | None = None  # of seeded blocks
    intact_bits: int | None = None  # in a payload frame's codewords
    file_bits: int = 0  # what those added to the file


class Tally:
    """Sums each frame's figures, and turns the sums into the fields of a `Reception`."""

    def __init__(self, repeats: Repeats) -> None:
        self.expected_rate: float | None = None  # samples per interval, if the sender is known
        self.is_real = False
        self.mixed_by = 0.0  # cycles per sample, by which the source has moved the capture down
        self.sent_snr_db = math.inf  # of the noise that the sender added, if it is known
        self._means: dict[str, RunningMean] = defaultdict(RunningMean)
        self._repeats, self._rate = repeats, MeasuredRate(repeats)
        self._delivered = MeasuredRate(repeats)
        self._intervals = self._data_samples = 0
        self._bits = 0.0
        self._first_rate = math.inf
        self._latest: dict[str, Any] = {}

    def add_rate(self, header: Header, scores: BlockScores) -> RunningMean:
        """Count a frame's blocks towards the rate, however the frame fared."""
        blocks, samples = RunningMean.of(scores.terms), header.blocks * header.block_length
        self._rate.add(scores.terms)
        self._means["ceiling"].add(scores.ceilings)
        self._data_samples += samples
        self._bits += blocks.mean * samples
        return blocks

    def add(self, captured: CapturedFrame, score: FrameScore, noise: float) -> FrameReport:
        """Count a frame that was received. `noise` is its variance at right angles."""
        header, rate = captured.header, captured.samples_per_interval
        nominal = self._nominal_rate(rate)
        if abs(rate / self._first_rate - 1) > _CLOCK_TOLERANCE:
            self._first_rate = rate
        reference = nominal or self._first_rate
        clock_ppm = (rate / reference - 1) * 1e6
        carrier = abs(captured.carrier) if self.is_real else captured.carrier
        cycles = frame.carrier_cycles(carrier, reference)
        from_tuning = carrier + self.mixed_by
        # A pin's carrier has no place of its own in a recording, as txsim's sample streams have.
        is_pin = captured.streams == 2 or bool(self.mixed_by)
        offset = from_tuning if is_pin else carrier - cycles / reference
        inverted = cycles < 0 and not is_pin
        if captured.is_mirrored is not None:
            inverted = captured.is_mirrored != bool(self.is_real and captured.carrier < 0)
        if self.is_real and not cycles and captured.streams == 1:
            # Nothing lies at right angles, so all error counts as noise.
            noise = score.error_power
        # Means of decibels, so that one bad frame does not speak for all.
        self._note(snr_db=_decibels(noise), sinr_db=_decibels(score.error_power))
        self._note(clock_ppm=clock_ppm, carrier_offset=offset, carrier_from_tuning=from_tuning)
        if score.gamma is not None:
            self._note(log_gamma=math.log(score.gamma))
        self._bits += score.file_bits
        self._intervals += captured.intervals * captured.streams
        length = kind_of(header).block_samples(header)
        self._latest = {"scheme": score.scheme, "block_length": length}
        self._latest |= {"samples_per_interval": reference, "inverted": inverted}
        self._latest["streams"] = captured.streams
        self._latest |= {} if nominal else {"clock_ppm": None}
        blocks = RunningMean() if score.blocks is None else self.add_rate(header, score.blocks)
        samples, intact = header.blocks * length, score.intact_bits
        if intact is not None:
            self._delivered.add(np.array([intact / samples]))
        return FrameReport(
            number=header.number,
            first_sample=captured.first_sample,
            snr_db=_decibels(noise),
            mi_lower=blocks.mean if blocks.count else None,
            mi_stderr=finite(blocks.stderr),
            delivered_rate=None if intact is None else intact / samples,
            clock_ppm=clock_ppm,
            carrier_offset=offset,
        )

    def _nominal_rate(self, rate: float) -> float | None:
        if (expected := self.expected_rate) and abs(rate / expected - 1) < _CLOCK_TOLERANCE:
            return frame.usual_rate(expected, _ROUNDING) or expected
        return None if self.is_real or self.mixed_by else frame.usual_rate(rate, _CLOCK_TOLERANCE)

    def _note(self, **values: float) -> None:
        for name, value in values.items():
            self._means[name].add(np.array([value]))

    def figures(
        self, frames_lost: int, sample_rate_hz: float | None, file_snr_db: float
    ) -> dict[str, Any]:
        """The fields of a `Reception` that depend on the frames.

        `file_snr_db` is that of the noise which was added before a file was decoded.
        """
        means, figures = self._means, self._rate_figures(file_snr_db)
        # Phase noise and a mixer's image also land at right angles, where they do the real
        # signal no harm. The noise is no stronger than all that the signal itself suffers.
        snr = max(means["snr_db"], means["sinr_db"], key=lambda figure: figure.mean)
        if not snr.count:
            return figures
        air_time = self._intervals * (1 + frames_lost / snr.count)
        figures |= {
            "snr_db": snr.mean,
            "sinr_db": means["sinr_db"].mean,
            "snr_db_stderr": finite(self._repeats.stderr(snr)),
            "clock_ppm": means["clock_ppm"].mean,
            "carrier_offset": means["carrier_offset"].mean,
            "carrier_from_tuning": means["carrier_from_tuning"].mean,
            "net_rate": self._bits / air_time,
            **self._latest,
        }
        if sample_rate_hz:
            figures["symbol_rate_hz"] = sample_rate_hz / figures["samples_per_interval"]
            samples_hz = figures["streams"] * figures["symbol_rate_hz"]
            figures["net_bits_per_second"] = figures["net_rate"] * samples_hz
            figures["carrier_from_tuning_hz"] = figures["carrier_from_tuning"] * sample_rate_hz
        if means["log_gamma"].count:
            figures["gamma"] = math.exp(means["log_gamma"].mean)
            figures["bound"] = rate_bound(figures["gamma"], figures["snr_db"])
        if stderr := figures.get("mi_stderr"):
            figures["net_rate_stderr"] = stderr * self._data_samples / air_time
        return figures

    def _rate_figures(self, file_snr_db: float) -> dict[str, Any]:
        # The measured SNR sets no limit: it is one figure, and the noise may be far from even.
        ceiling = finite(shannon_capacity(min(self.sent_snr_db, file_snr_db)))
        fault = self._delivered.fault(ceiling)
        if not self._rate.frames:
            return {"ceiling": ceiling if self._delivered.frames else None, "fault": fault}
        ceiling = min(shannon_capacity(self.sent_snr_db), self._means["ceiling"].mean)
        figures = self._rate.figures(ceiling)
        return figures | {"fault": figures["fault"] or fault, "frames_scored": self._rate.frames}


def noise_variance(blocks: Equalised) -> float:
    """The variance of the noise in quadrature to the signal, on the scale of one sample.

    It is the median over groups of values, so that no burst, dropout or spur passes for noise.
    """
    if blocks.noise_alone is not None:
        return max(blocks.noise_alone, _LEAST_VARIANCE)
    heard = (np.abs(blocks.spectrum) ** 2).sum(axis=1) > _HEARD
    quadrature = blocks.quadrature[heard] if heard.any() else blocks.quadrature
    # A group is a block's frequencies, or with a spur a few frequencies of every block.
    powers = (quadrature.real**2 + quadrature.imag**2).ravel("F" if blocks.interference else "C")
    size = min(_NOISE_GROUP, len(powers))
    groups = powers[: len(powers) // size * size].reshape(-1, size).mean(axis=1)
    return max(float(np.median(groups)) / (1 - 1 / (3 * size)), _LEAST_VARIANCE)


def _decibels(variance: float) -> float:
    return -10 * math.log10(max(variance, _LEAST_VARIANCE))
