"""Says why a stream held no frame, from how far the receiver got and from what the stream holds."""

from typing import NamedTuple

import numpy as np

from txsim._base.arrays import Floats
from txsim.modem import frame
from txsim.modem.demodulator import CapturedFrame, Demodulator
from txsim.streaming.monitor import SampleMonitor
from txsim.transports import Source

_USUAL_FRAME = frame.frame_intervals(255, 64)  # the default frame's length, for advice
# A signal's mean fourth power over its variance squared. Two levels have 1, filtered PTS has about
# 2.2, noise has 3, and a rare flicker has far more.
_TWO_LEVEL_KURTOSIS, _SWITCHING_KURTOSIS, _FLICKER_KURTOSIS = 1.3, 2.6, 8.0
_TONE_SHARE = 0.6  # of the power: with more than this within five bins, the stream is a tone
_BINS_FOR_A_TONE = 10  # below the swings' frequency; with fewer, any signal fits in five bins
_EDGE_DB = 15.0  # under the spectrum's peak, where a band is taken to end
_WHITE_SHARE = 0.8  # of all frequencies: a band that is wider than this is white noise
_FEWEST_SAMPLES = 32  # that give a spectrum worth describing
_FEWEST_SAMPLES_PER_SWING = 4.0  # white noise has about this many
_CHECK = "check the probe and --channel"
_CLEAR = 4  # a value is on one side beyond 1/4 of the RMS, so that noise adds few swings


class Absence(NamedTuple):
    """`is_refusal` says that the source could not have held a frame, whatever was sent."""

    reason: str
    is_refusal: bool = False


class _Content(NamedTuple):
    kurtosis: float
    samples_per_swing: float
    tone: float | None  # in cycles per sample
    band: tuple[float, float] | None  # where the power lies, unless it is everywhere


def why_no_frame(
    source: Source,
    monitor: SampleMonitor,
    demodulator: Demodulator,
    first: CapturedFrame | None,
) -> Absence:
    """The likeliest cause, with its cure. `first` is the first frame whose header was read."""
    if demodulator.cut_short and first and source.is_excerpt:
        return _too_short(source, monitor, first.intervals, first.samples_per_interval)
    content = _content(monitor, source.is_real)
    if first or demodulator.unreadable_headers or not source.is_excerpt:
        cause = _stream_cause(demodulator, content, first is not None)
        return Absence(f"no frame found in {monitor.samples} samples: {cause}")

    def hertz(cycles: float) -> str:
        rate_hz = source.sample_rate_hz
        return (
            f"{float(f'{cycles * rate_hz:.3g}'):g} Hz"
            if rate_hz
            else f"{cycles:.3g} cycles a sample"
        )

    name, switches = source.name, content.kurtosis < _SWITCHING_KURTOSIS
    swings = monitor.samples / content.samples_per_swing
    may_be_preamble = content.kurtosis < _TWO_LEVEL_KURTOSIS and swings < frame.PREAMBLE
    if content.tone is not None and not (demodulator.cut_short or may_be_preamble):
        wrong = f"holds a steady tone or clock of about {hertz(abs(content.tone))}, and no frames"
        cause = "this looks like the wrong channel, or a sender that idles"
        return Absence(f"{name} {wrong}: {cause}, so {_CHECK}", True)
    if switches and source.own_step == 1 and content.samples_per_swing < _FEWEST_SAMPLES_PER_SWING:
        rate = f" at {source.sample_rate_hz:g} samples a second" if source.sample_rate_hz else ""
        needs = "2 samples an interval, which is 4 times --bandwidth-hz, and 32 for sharp edges"
        return Absence(f"{name} is too coarse for its band{rate}: it needs at least {needs}", True)
    if demodulator.cut_short or (switches and swings < 2 * _USUAL_FRAME):
        reason = _too_short(source, monitor, _USUAL_FRAME, content.samples_per_swing).reason
        other = "" if demodulator.cut_short else f". Or it is the wrong channel: {_CHECK}"
        return Absence(f"{reason} (these figures are for the default frame){other}", True)
    if switches:
        return Absence(f"no frame found: {name} switches, but may be the wrong channel: {_CHECK}")
    if content.band is None or content.kurtosis > _FLICKER_KURTOSIS:
        idle = "holds only noise, as an idle channel does, or under 2 samples an interval"
        return Absence(f"{name} {idle}: {_CHECK}", True)
    return Absence(
        f"no frame found: the power of {name} lies from {hertz(content.band[0])} to "
        f"{hertz(content.band[1])}, with no preamble in it. If the path does not pass the whole "
        "band (0 to W from a pin, W to 3 W as sound), send at a --bandwidth-hz W that it passes; "
        f"if the channel is idle, {_CHECK}"
    )


def _stream_cause(demodulator: Demodulator, content: _Content, headers_came: bool) -> str:
    if demodulator.cut_short:
        return "the stream is truncated"
    if content.tone is not None:
        return f"a spur at {content.tone:+.3f} cycles per sample holds most of the power"
    if headers_came:
        return "headers came, but their frames have gaps"
    if demodulator.unreadable_headers:
        return (
            "there are preambles, but their headers are too weak, or the path does not pass the "
            "band: raise the level, or send at a lower --bandwidth-hz"
        )
    return "check the signal, its sample format and the tuning"


def _too_short(source: Source, monitor: SampleMonitor, needed: int, interval: float) -> Absence:
    def span(count: float) -> str:
        seconds = source.sample_rate_hz and count * interval / source.sample_rate_hz
        return f"{count:.0f} intervals" + (f" ({seconds:.3g} s)" if seconds else "")

    samples = (source.own_count - 1) * source.own_step if source.own_count else monitor.samples
    return Absence(
        f"{source.name} is too short: it spans about {span(samples / interval)}, and must "
        f"hold a whole frame of {span(needed)}, or twice that if it starts anywhere: capture for "
        "longer, or send shorter frames (with --blocks-per-frame, unless they carry a file)",
        True,
    )


def _content(monitor: SampleMonitor, is_real: bool) -> _Content:
    samples = monitor.loudest.astype(np.complex128)
    if len(samples) < _FEWEST_SAMPLES or not (variance := samples.var()) > 0:
        return _Content(np.inf, np.inf, None, None)
    samples -= samples.mean()
    values = samples.real
    clear = values[np.abs(values) > np.sqrt(variance) / _CLEAR]
    per_swing = len(values) / max(int(np.diff(clear > 0).sum()), 1)
    from scipy.signal import welch  # slow to import

    size = int(np.clip(len(samples) // 3, _FEWEST_SAMPLES, 1024))
    frequencies, densities = welch(
        values if is_real else samples, nperseg=size, detrend=False, return_onesided=is_real
    )
    kurtosis = float(np.mean(np.abs(samples) ** 4) / variance**2)
    return _Content(kurtosis, per_swing, *_shape(frequencies, densities, 1 / (2 * per_swing)))


def _shape(
    frequencies: Floats, densities: Floats, swing_cycles: float
) -> tuple[float | None, tuple[float, float] | None]:
    """The tone that holds most of the power, and the band that holds the rest, if either shows."""
    peak, step = int(densities.argmax()), abs(frequencies[1])
    near = densities[max(peak - 2, 0) : peak + 3].sum() > _TONE_SHARE * densities.sum()
    tone = float(frequencies[peak]) if near and swing_cycles > _BINS_FOR_A_TONE * step else None
    strong = frequencies[densities > densities[peak] * 10 ** (-_EDGE_DB / 10)]
    is_white = len(strong) > _WHITE_SHARE * len(frequencies)
    return tone, None if is_white else (float(strong.min()), float(strong.max()))
