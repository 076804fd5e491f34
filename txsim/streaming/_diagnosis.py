"""Says what is wrong with a stream that has ended: its format or its level."""

import math

import numpy as np

from txsim._base.arrays import Samples
from txsim.modem import frame
from txsim.modem.demodulator import CapturedFrame, Demodulator
from txsim.streaming.monitor import SampleMonitor
from txsim.transports import Source
from txsim.transports.raw import MONO_FORMATS

_HEADER_SAMPLES = 4096  # bad values before this are taken for another program's header
_ALIASED_BELOW = 15.0  # samples an interval: with fewer, aliasing holds sharp edges under 28 dB
_ALIAS_MARGIN_DB = 1.0  # a capture that beats that limit by more cannot have had sharp edges
_POOR_DB = 12.0  # a worse SINR starts a search for a better reading, which takes time
_MIRROR = 0.05  # of the signal's power: more than any mixer's image
_READS_WELL = 0.4  # the largest error of a reading that is advised: a misreading shows frames too
_CLEARLY_BETTER = 0.6  # times the present error, so that chance does not advise another reading
_AS_GOOD = 1.3  # times the best error: of the readings within this, the likeliest is advised
_FAIRLY_WELL, _CLEAN = 2.0, 1e-3
_CLOCK_TOLERANCE = 1e-3  # relative: a rate this near to a binary waveform's is taken for it


def misreading(
    source: Source, monitor: SampleMonitor, first: CapturedFrame | None, sinr_db: float | None
) -> str | None:
    """The options with which the stream reads clearly better, if it looks wrong as it is.

    Misread bytes may still show frames, but clipped, noisy or with a mirror image.
    """
    limit = None
    if first is not None and sinr_db is not None:
        mirror = _mirror_share(monitor, first.carrier, first.samples_per_interval)
        damaged = source.faults or monitor.invalid_samples or monitor.clipped_share
        if not (damaged or sinr_db < _POOR_DB or mirror > _MIRROR):
            return None
        limit = int(8 * (first.first_sample + 2 * frame.BLOCKS_AT * first.samples_per_interval))
    errors: dict[str, float] = {}
    for options, samples in source.other_readings():
        error = _training_error(samples[:limit], any(name in options for name in MONO_FORMATS))
        errors[options] = min(errors.get(options, math.inf), error)
    own = errors.pop("", math.inf)
    monos = {name: errors.pop(f"--format {name}", math.inf) for name in MONO_FORMATS}
    errors = {x: error for x, error in errors.items() if not any(name in x for name in monos)}
    # One channel also reads fairly well as I and Q of its size, at twice its speed. Two channels
    # of half its size read fairly well as one, which is then Q.
    mono = min(monos, key=lambda name: monos[name])
    halves = errors.get(f"--format {MONO_FORMATS[mono]}", own if mono != "ru8" else math.inf)
    rival = min(_FAIRLY_WELL * min([own, *errors.values()]) + _CLEAN, halves / _FAIRLY_WELL)
    if monos[mono] < min(_READS_WELL, rival):
        return f"--format {mono}"
    if own == math.inf and monitor.samples and source.holds_floats and not monitor.invalid_samples:
        # Other bytes all but never read as floats with no wild value among them.
        errors = {options: error for options, error in errors.items() if "--format" not in options}
    best = min(errors.values(), default=math.inf)
    if not best < min(_CLEARLY_BETTER * own, _READS_WELL):
        return None
    return next(options for options, error in errors.items() if error < _AS_GOOD * best)


def level_warnings(
    source: Source, monitor: SampleMonitor, first: CapturedFrame | None, sinr_db: float | None
) -> list[str]:
    """Warnings of clipping, of a signal too weak for its converter, or of aliasing."""
    if first is not None and _is_binary(first, source.is_real):  # it lives on its limits by design
        return _alias_warnings(source, first, sinr_db) if source.is_real else []
    if source.is_real and first is None:
        return []
    if monitor.clipped_share:
        return [
            f"the capture is clipped ({monitor.clipped_share:.1%} of values at the limit): "
            f"{source.gain_advice(more=False)}, or add attenuation"
        ]
    if monitor.coarse_levels:
        return [
            f"the signal is weak, and uses only {monitor.coarse_levels} levels of the converter: "
            f"{source.gain_advice(more=True)}"
        ]
    return []


def is_foreign_header(monitor: SampleMonitor, first: CapturedFrame | None) -> bool:
    """Whether all values that are no samples came at the very start, before any frame."""
    return first is not None and monitor.last_invalid_sample < min(
        _HEADER_SAMPLES, first.first_sample
    )


def _alias_warnings(source: Source, captured: CapturedFrame, sinr_db: float | None) -> list[str]:
    step = source.own_step
    if not step or (rows := captured.samples_per_interval / step) > _ALIASED_BELOW:
        return []
    limit_db = 10 * math.log10(3 * rows**2)
    if sinr_db is not None and sinr_db > limit_db + _ALIAS_MARGIN_DB:
        effect = "some of its distortion may be aliasing"
    else:
        effect = f"aliasing holds it to about {limit_db:.0f} dB"
    return [
        f"the capture has only {rows:.1f} samples an interval: unless it was filtered, or taken on "
        f"the sender's clock, {effect}"
    ]


def _is_binary(captured: CapturedFrame, is_real: bool) -> bool:
    rate = captured.samples_per_interval
    cycles = abs(frame.carrier_cycles(captured.carrier, rate))
    return cycles > 1 or (
        cycles == 0 and (is_real or frame.usual_rate(rate, _CLOCK_TOLERANCE) in frame.BINARY_RATES)
    )


def _mirror_share(monitor: SampleMonitor, carrier: float, samples_per_interval: float) -> float:
    if abs(carrier) < max(0.5 / samples_per_interval, np.diff(monitor.spectrum()[0][:2])[0]):
        return 0.0
    return _share_at(monitor, -carrier, carrier, samples_per_interval)


def _share_at(
    monitor: SampleMonitor, other: float, carrier: float, samples_per_interval: float
) -> float:
    """The power in a band around `other`, over that around the `carrier`."""
    frequencies, densities = monitor.spectrum()
    half_band = max(0.5 / samples_per_interval, frequencies[1] - frequencies[0])
    powers = [densities[np.abs(frequencies - x) <= half_band].sum() for x in (other, carrier)]
    return float(powers[0] / max(powers[1], 1e-300))


def _training_error(samples: Samples, is_mono: bool = False) -> float:
    """The error variance on the training of the first frame whose header can be read.

    It is infinite if there is no such frame, and a mirror image of the signal raises it.
    """
    monitor = SampleMonitor()
    chunks = [monitor.clean(chunk) for chunk in np.array_split(samples, 16)]
    if monitor.invalid_samples > _HEADER_SAMPLES:
        return math.inf
    opening = Demodulator(chunks).first_opening()
    if opening is None:
        return math.inf
    carrier, rate = opening.lock.carrier, opening.lock.rate
    if is_mono:  # I and Q in turn would have a second image, opposite the first
        image = _share_at(monitor, 0.5 - abs(carrier), carrier, 2 * rate)
        return opening.error_variance if image < _MIRROR else math.inf
    mirror = _mirror_share(monitor, carrier, rate)
    return opening.error_variance * (1 + 4 * min(mirror, 1.0))
