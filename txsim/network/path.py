"""The path from the load to the receiver, known by its gain at some frequencies."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from txsim._base.arrays import Complexes, Floats
from txsim._base.checks import check_number
from txsim.errors import InputError
from txsim.network._measured_cautions import hertz
from txsim.network._measured_curve import column_delays_s
from txsim.network.measured import base_name

_FORMAT, _VERSION = "txsim-path", 1
_MOST_POINTS = 1024  # that are kept, so that a stored result stays small
_LEAST_DB = -200.0  # a deeper null counts as this
_MOST_DB = 100.0
_HIGHEST_HZ = 1e15
_HIGHEST_START = 0.25  # of the bandwidth: above it, too much of the band would be a guess
_COVERED = 0.99  # of the bandwidth: a sounding's last point lies just inside the band
_LOWEST_SHARE = 1e-3  # of the first frequency: below it, a rising gain is taken as level
_STEEPEST_DB = 120.0  # a decade, for the continuation below the first point
# The minimum phase comes from a grid of so many frequencies, which reaches this far.
_GRID_POINTS, _GRID_CYCLES = 1 << 16, 4.0
_DEEPEST_DB = 80.0  # below the peak: a deeper null would swamp the phase around it


@dataclass(frozen=True, init=False, repr=False)
class SignalPath:
    """What lies between the load and the receiver: a cable, an LED, a coupling capacitor, a room.

    Give it to `LinkConfig` as `path`. It shapes the signal before the noise is added, so a loss of
    6 dB costs 6 dB of SNR. It counts for neither the mask nor the supply, and it may have gain.

    The gain follows a smooth curve through the points, on a logarithmic axis of frequency. If it
    rises from the first point, it keeps that slope below it, as a high-pass does. Elsewhere
    outside the points it stays level. A long sweep is thinned to 1024 points.

    Args:
        frequencies_hz: at least two different frequencies, in any order.
        gains_db: the gain at each.
        phases_degrees: the phase at each. By default it is the minimum phase: that of the causal
            filter with these gains that responds soonest.
        name: what reports call the path. Any folder in it is dropped.
        sounded_bandwidth_hz: if test frames measured the path, their bandwidth W. It is then the
            default for a link with this path.
        sounded_snr_db: the SNR that those frames found, which is then the default to design for.

    >>> led = SignalPath([0, 1e6, 10e6], [0, -3, -20], name="LED")
    >>> abs(led.in_band(5e6)(np.array([0.0, 0.1]))).round(2)
    array([1.  , 0.71])
    """

    name: str
    sounded_bandwidth_hz: float | None
    sounded_snr_db: float | None
    _rows: str  # as stored; Python remembers a string's hash
    _table: Floats = field(compare=False)

    def __init__(
        self,
        frequencies_hz: ArrayLike,
        gains_db: ArrayLike,
        phases_degrees: ArrayLike | None = None,
        name: str = "the path",
        *,
        sounded_bandwidth_hz: float | None = None,
        sounded_snr_db: float | None = None,
    ) -> None:
        name = base_name(name)
        if sounded_bandwidth_hz is not None:
            check_number(f"the bandwidth of {name}", sounded_bandwidth_hz, 1.0, 1e12)
        if sounded_snr_db is not None:
            check_number(f"the SNR of {name}", sounded_snr_db, -100.0, 80.0)
        columns = [frequencies_hz, gains_db]
        if phases_degrees is not None:
            columns.append(phases_degrees)
        rows = [_as_row(*point) for point in _thinned(_checked(name, columns))]
        vars(self).update(
            name=name,
            sounded_bandwidth_hz=sounded_bandwidth_hz,
            sounded_snr_db=sounded_snr_db,
            _rows="\n".join(rows),
            # Working from the stored digits makes a stored result run again to the last bit.
            _table=np.array([row.split() for row in rows], float),
        )

    def __repr__(self) -> str:
        return f"<SignalPath {self.name!r}: {len(self._table)} points, {self._span()}>"

    def in_band(self, bandwidth_hz: float) -> "PathGain":
        """Its complex gain by cycles per interval at the bandwidth W, as `lowpass` takes it.

        Raises:
            InputError: if the points do not cover the band.
        """
        check_number("bandwidth_hz", bandwidth_hz, 1.0, 1e12)
        first_hz, last_hz = self._table[[0, -1], 0]
        if last_hz < _COVERED * bandwidth_hz:
            fault = "ends inside the band"
        elif first_hz > _HIGHEST_START * bandwidth_hz:
            fault = "starts too far above DC"
        else:
            return PathGain(self, bandwidth_hz)
        raise InputError(
            f"{self.name} covers {self._span()}, so it {fault}: a bandwidth of "
            f"{hertz(bandwidth_hz)} needs points from {hertz(_HIGHEST_START * bandwidth_hz)} or "
            f"lower up to {hertz(bandwidth_hz)}; check its unit of frequency, or change "
            "bandwidth_hz"
        )

    def around(self, carrier_hz: float, bandwidth_hz: float) -> "CarrierPathGain":
        """Its complex gain by offsets from a carrier, in cycles per interval.

        A path that was sounded has offsets already, and is the same on both sides.

        Raises:
            InputError: if the points do not cover the band.
        """
        if self.sounded_bandwidth_hz:
            return CarrierPathGain(self.in_band(bandwidth_hz), 0.0)
        low_hz, high_hz = carrier_hz - bandwidth_hz, carrier_hz + bandwidth_hz
        if self._table[0, 0] > low_hz or self._table[-1, 0] < high_hz:
            raise InputError(
                f"{self.name} covers {self._span()}, and the band around the carrier needs points "
                f"from {hertz(low_hz)} to {hertz(high_hz)}: check its unit of frequency"
            )
        return CarrierPathGain(PathGain(self, bandwidth_hz), carrier_hz / (2 * bandwidth_hz))

    def to_mapping(self) -> dict[str, Any]:
        """The path as JSON types, from which `from_mapping` makes an equal one."""
        return {
            "format": _FORMAT,
            "version": _VERSION,
            "name": self.name,
            "sounded_bandwidth_hz": self.sounded_bandwidth_hz,
            "sounded_snr_db": self.sounded_snr_db,
            "rows": self._rows.split("\n"),
        }

    @classmethod
    def from_mapping(cls, document: object) -> Self:
        """The path that `to_mapping` stored in `document`. Damage raises `InputError`."""
        cure = "give the path's file again"
        if not isinstance(document, Mapping) or document.get("format") != _FORMAT:
            raise InputError(f"path is neither a file's name nor a stored path: {cure}")
        if (version := document.get("version")) != _VERSION:
            raise InputError(f"the stored path has version {version!r:.20}: upgrade txsim")
        try:
            table = np.array([row.split() for row in document["rows"]], float)
            if table.ndim != 2 or table.shape[1] not in (2, 3):
                raise ValueError
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise InputError(f"the stored path's rows are damaged: {cure}") from error
        return cls(
            table[:, 0],
            table[:, 1],
            table[:, 2] if table.shape[1] == 3 else None,
            document.get("name", "the path"),
            sounded_bandwidth_hz=document.get("sounded_bandwidth_hz"),
            sounded_snr_db=document.get("sounded_snr_db"),
        )

    def _span(self) -> str:
        return f"{hertz(self._table[0, 0])} to {hertz(self._table[-1, 0])}"


@dataclass(frozen=True)
class PathGain:
    """A path at one bandwidth. It leaves out any plain delay, as a receiver's timing does."""

    path: SignalPath
    bandwidth_hz: float

    def __call__(self, frequencies: Floats) -> Complexes:
        """The complex gain at `frequencies`, in cycles per interval."""
        radians = np.interp(frequencies, *self._phase)
        gains = 10 ** (self._decibels(frequencies) / 20) * np.exp(1j * radians)
        return np.asarray(np.where(frequencies == 0, gains.real, gains))

    @cached_property
    def _frequencies(self) -> Floats:
        return self.path._table[:, 0] / (2 * self.bandwidth_hz)

    def _decibels(self, frequencies: Floats) -> Floats:
        from scipy.interpolate import PchipInterpolator  # slow to import, and seldom needed

        known, decibels = self._frequencies, self.path._table[:, 1]
        # The axis is logarithmic, but for a straight piece that lets a point at DC in.
        corner = known[0] * _LOWEST_SHARE or known[1]
        curve = PchipInterpolator(np.arcsinh(known / corner), decibels)
        inside = curve(np.arcsinh(np.clip(frequencies, known[0], known[-1]) / corner))
        if not known[0]:
            return np.asarray(inside)
        octave = min(int(np.searchsorted(known, 2 * known[0])), len(known) - 1)
        slope_db = (decibels[octave] - decibels[0]) / np.log10(known[octave] / known[0])
        decades = np.log10(np.clip(frequencies / known[0], _LOWEST_SHARE, 1.0))
        return np.asarray(inside + np.clip(slope_db, 0.0, _STEEPEST_DB) * decades)

    @cached_property
    def _phase(self) -> tuple[Floats, Floats]:
        """Frequencies from 0 up, and the unwrapped phase at each."""
        if self.path._table.shape[1] == 2:
            return self._minimum_phase()
        known, turns = self._frequencies, np.exp(1j * np.radians(self.path._table[:, 2]))
        delay = column_delays_s(known, turns[:, None])[0]
        radians = np.unwrap(np.angle(turns * np.exp(2j * np.pi * known * delay)))
        if known[0]:  # at DC a real path turns by whole quarters
            at_dc = np.round(radians[0] / (np.pi / 2)) * np.pi / 2
            known, radians = np.append(0.0, known), np.append(at_dc, radians)
        return known, radians - self._middle_slope(known, radians) * known

    def _minimum_phase(self) -> tuple[Floats, Floats]:
        """By the cepstrum: the causal part of the log-gain's transform."""
        grid = np.linspace(0.0, _GRID_CYCLES, _GRID_POINTS + 1)
        decibels = self._decibels(grid)
        decibels = np.maximum(decibels, decibels[grid <= 0.5].max() - _DEEPEST_DB)
        cepstrum = scipy.fft.irfft(decibels * np.log(10) / 20)
        cepstrum[_GRID_POINTS:] = 0.0
        return grid, 2 * scipy.fft.rfft(cepstrum).imag

    @staticmethod
    def _middle_slope(known: Floats, radians: Floats) -> float:
        """The median over the band, which a notch or a high-pass does not sway."""
        band = np.linspace(0.0, 0.5, 65)
        return float(np.median(np.diff(np.interp(band, known, radians))) / band[1])


@dataclass(frozen=True)
class CarrierPathGain:
    """A path by offsets from `centre`, without its delay there."""

    absolute: PathGain
    centre: float

    def __call__(self, offsets: Floats) -> Complexes:
        return np.asarray(self._delayed(offsets) * np.exp(-1j * self._slope * offsets))

    def _delayed(self, offsets: Floats) -> Complexes:
        frequencies = self.centre + offsets
        gains = self.absolute(np.abs(frequencies))
        return np.where(frequencies < 0, gains.conj(), gains)

    @cached_property
    def _slope(self) -> float:
        band, step = np.linspace(-0.5, 0.5, 257, retstep=True)
        gains = self._delayed(band)
        return float(np.median(np.angle(gains[1:] * gains[:-1].conj())) / step)


def _checked(name: str, columns: list[ArrayLike]) -> Floats:
    """The points as rows, in rising order of frequency, and each frequency once."""
    try:
        table = np.array(columns, float).T
        if table.ndim != 2:
            raise ValueError
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} is not made of numbers: give lists of one length") from error
    table[:, 1] = np.maximum(table[:, 1], _LEAST_DB)
    if (bad := ~((table[:, 0] >= 0) & (table[:, 0] <= _HIGHEST_HZ))).any():
        raise InputError(
            f"{name} has a frequency of {table[bad][0, 0]:g} Hz: give from 0 to {_HIGHEST_HZ:g}"
        )
    if (bad := ~np.isfinite(table).all(axis=1) | (table[:, 1] > _MOST_DB)).any():
        raise InputError(
            f"{name} has no number, or a gain over {_MOST_DB:g} dB, at {hertz(table[bad][0, 0])}: "
            "remove that point, and give the gains in dB"
        )
    table[:, 0] = [float(f"{hz + 0:.11g}") for hz in table[:, 0]]
    table = table[np.unique(table[:, 0], return_index=True)[1]]
    if len(table) < 2:
        raise InputError(f"{name} has fewer than two frequencies: give at least the band's ends")
    return table


def _thinned(table: Floats) -> Floats:
    """The band may be a small part of the sweep, so half of the points go to its low end."""
    if len(table) <= _MOST_POINTS:
        return table
    half, last = _MOST_POINTS // 2, len(table) - 1
    kept = np.append(np.linspace(0, last, half), np.geomspace(1, last, half))
    return np.asarray(table[np.unique(kept.round().astype(np.int64))])


def _as_row(frequency_hz: float, *values: float) -> str:
    return " ".join([f"{frequency_hz:.11g}", *(f"{value + 0.0:.7g}" for value in values)])
