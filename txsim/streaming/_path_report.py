"""What the receiver found of the path, in figures and in words."""

import numpy as np
import scipy.fft

from txsim._base.arrays import Complexes, Floats, Integers
from txsim.modem.demodulator import CapturedFrame
from txsim.streaming.reception import Echo, PathReport, PathResponse
from txsim.sync.path import EARLIEST, LATEST
from txsim.theory import LIMIT_GAMMA

_PERIOD = 1023  # frequencies across the band: enough to resolve every delay that a path can have
_FAINTEST_ECHO_DB = -40.0  # lower would list more echoes, and more of the fit's own noise
_PROMINENCE_DB = 8.0  # above its surroundings, so that ripple on a decaying tail is no echo
_MOST_ECHOES = 4  # more than these are a room's reverberation
_DIRECT_INTERVALS = 8  # the envelope's main lobe
_PASSED_DB = -20.0  # under the strongest frequency: the limit by which `band_passed` is defined
_MOSTLY = 0.9  # of the band: a path may cut off the band's edge without a warning


def response_of(captured: CapturedFrame) -> PathResponse:
    """The response of the path that the frame came through, scaled to an RMS gain of 1."""
    assert captured.equaliser is not None
    lines = np.arange(_PERIOD) - _PERIOD // 2
    gains = captured.equaliser.smooth_gains(_PERIOD)
    if captured.path:
        gains = gains * captured.path.response(2 * _PERIOD)[lines]
    gains = gains / np.sqrt(np.mean(np.abs(gains) ** 2) + 1e-300)
    delays = np.arange(2 * EARLIEST, 2 * LATEST) / 2
    return PathResponse(lines / _PERIOD, gains, delays, _envelope(gains, delays))


def _envelope(gains: Complexes, delays: Floats) -> Floats:
    """The impulse response's size. Each sideband is tapered by itself, so that it does not ring."""
    half, places = _PERIOD // 2, np.rint(2 * delays).astype(np.int64)
    taper = np.kaiser(half, 7.0)
    upper, lower = gains[half + 1 :] * taper, gains[:half][::-1].conj() * taper
    sizes = np.abs(scipy.fft.ifft([upper, lower], 2 * _PERIOD, norm="forward")[:, places])
    return np.asarray(np.sqrt((sizes**2).mean(axis=0)) / taper.sum())


def report_of(captured: CapturedFrame, response: PathResponse, snr_db: float) -> PathReport:
    """The path's echoes and ripple, and what it costs at `snr_db`."""
    powers = np.abs(response.gains) ** 2
    from_dc = (powers + powers[::-1])[_PERIOD // 2 :] / 2 + 1e-12
    powers = from_dc[1:]
    snr = LIMIT_GAMMA * 10 ** (snr_db / 10)
    levels_db = 20 * np.log10(response.envelope / response.envelope.max() + 1e-9)
    delays = response.delays - response.delays[levels_db.argmax()]
    peaks = _prominent_peaks(levels_db)
    peaks = peaks[np.argsort(-levels_db[peaks])][1:]
    energies = response.envelope**2
    late = energies[np.abs(delays) > _DIRECT_INTERVALS].sum() / energies.sum()
    remnant = captured.unfollowed
    return PathReport(
        undone=captured.path is not None,
        ripple_db=float(10 * np.log10(powers.max() / powers.min())),
        band_passed=float(np.mean(powers > powers.max() * 10 ** (_PASSED_DB / 10))),
        cost_bits=max(float(np.log2(1 + snr) - np.log2(1 + snr * powers).mean()) / 2, 0.0),
        echoes=tuple(Echo(float(delays[at]), float(levels_db[at])) for at in peaks[:_MOST_ECHOES]),
        reverberation_db=float(10 * np.log10(late)) if len(peaks) > _MOST_ECHOES else None,
        unfollowed_delay=remnant.delay if remnant else None,
        gains_db=tuple((10 * np.log10(from_dc)).round(2).tolist()),
    )


def path_warnings(path: PathReport, symbol_rate_hz: float | None) -> list[str]:
    found = []
    if (delay := path.unfollowed_delay) is not None:
        seconds = f" ({delay / symbol_rate_hz:.3g} s)" if symbol_rate_hz else ""
        found.append(
            f"the path is longer than the receiver can follow: it undoes {LATEST} intervals, and "
            f"an echo or reverberation about {delay:.0f} intervals{seconds} late counts as noise: "
            "shorten or damp the path, or send at a lower --bandwidth-hz"
        )
    if path.band_passed < _MOSTLY:
        found.append(
            f"the path passes only {path.band_passed:.0%} of the band to within {-_PASSED_DB:g} "
            f"dB, which costs about {path.cost_bits:.2f} bits per sample: choose a --bandwidth-hz "
            "that it passes"
        )
    return found


def _prominent_peaks(levels_db: Floats) -> Integers:
    """As scipy's `find_peaks`, which takes half a second to import."""
    rises = np.diff(levels_db) > 0
    tops = np.flatnonzero(rises[:-1] & ~rises[1:] & (levels_db[1:-1] >= _FAINTEST_ECHO_DB)) + 1

    def dip_db(side: Floats) -> float:
        """From a peak down to the lowest point before anything higher."""
        higher = np.flatnonzero(side > side[0])
        return float(side[0] - side[: higher[0] if len(higher) else None].min())

    dips_db = [min(dip_db(levels_db[top:]), dip_db(levels_db[top::-1])) for top in tops]
    return tops[np.array(dips_db) >= _PROMINENCE_DB]
