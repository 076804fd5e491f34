"""Follows the carrier, the clock and the gain through a frame of two streams, by its pilots."""

import numpy as np

from txsim._base.arrays import Complexes, Floats, Integers, Samples
from txsim.modem.two_streams import MARKER_AT, PILOT, Layout
from txsim.sync.wander import retimed, smoothed

_TONE = np.pi / 2  # the square wave's fundamental, in radians per interval
_PREAMBLE_START, _PREAMBLE_LENGTH = 48, 144  # clear of a radio's start, and of a filter's
_PILOT_NOISE = 0.077  # the variance of a pilot's phase, over that of a sample
_LEAST_GAIN = 0.1  # of the usual: a pilot that is weaker was not there
_TINY = 1e-30


def follow_pilots(samples: Samples, layout: Layout, error: float) -> tuple[Samples, float]:
    """The frame's samples made steady, and the carrier that they had, in cycles per interval.

    `error` is the variance of the noise in a sample of the training.
    """
    preamble = _tones(samples, np.array([_PREAMBLE_START]), _PREAMBLE_LENGTH)
    tones = np.vstack([preamble, _tones(samples, layout.pilots, PILOT)])
    times = np.append(_PREAMBLE_START + _PREAMBLE_LENGTH / 2, layout.pilots + PILOT / 2)
    usual = np.median(np.abs(tones[1:]), axis=0) + _TINY
    upper, lower = (tones * np.exp(-1j * np.angle(preamble))).T
    gains = (np.abs(upper) + np.abs(lower)) / usual.sum()
    gains[0] = gains[1]  # a DAC may treat a long square wave otherwise than a short one
    heard = (gains > _LEAST_GAIN) | (np.arange(len(gains)) < 2)
    times, upper, lower, gains = times[heard], upper[heard], lower[heard], gains[heard]

    turns = np.unwrap(np.angle(lower * upper.conj())) / 2
    phases = _unwrapped(times, np.angle(upper * np.exp(1j * turns) + lower * np.exp(-1j * turns)))
    instants = np.arange(len(samples)) / 2
    phase, turn, gain = (
        smoothed(times, x, _PILOT_NOISE * error, instants) for x in (phases, turns, gains)
    )
    factors = (np.exp(-1j * phase) / np.maximum(gain, _LEAST_GAIN)).astype(np.complex64)
    carrier = (phases[-1] - phases[0]) / (times[-1] - times[0]) / (2 * np.pi)
    return retimed(samples * factors, 2 * turn / _TONE), float(carrier)


def is_mirrored(samples: Samples) -> bool:
    """Whether the marker's one tone lies above the carrier, and not below it."""
    pilot, marker = np.abs(_tones(samples, np.array([MARKER_AT - PILOT, MARKER_AT]), PILOT))
    return bool(marker[0] * pilot[1] > marker[1] * pilot[0])


def opening_only(samples: Samples) -> Samples:
    """With silence in place of the two streams, whose square shows no carrier."""
    return np.pad(samples[: 2 * MARKER_AT], (0, max(len(samples) - 2 * MARKER_AT, 0)))


def _tones(samples: Samples, starts: Integers, length: int) -> Complexes:
    """The upper and the lower tone of the square wave at each of `starts`; shape (starts, 2)."""
    steps = np.arange(2 * length)
    window = np.sin(np.pi * steps / len(steps)) ** 2 / length
    mixers = window[:, None] * np.exp(np.outer(steps / 2, [-1j * _TONE, 1j * _TONE]))
    return np.asarray(samples[2 * starts[:, None] + steps] @ mixers)


def _unwrapped(times: Floats, angles: Floats) -> Floats:
    """Each angle is taken nearest to where the last few were heading."""
    phases = angles.copy()
    for now in range(1, len(phases)):
        first = max(now - 3, 0)
        slope = (phases[now - 1] - phases[first]) / max(times[now - 1] - times[first], 1.0)
        expected = phases[now - 1] + slope * (times[now] - times[now - 1])
        phases[now] += 2 * np.pi * round((expected - phases[now]) / (2 * np.pi))
    return phases
