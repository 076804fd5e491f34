"""An output network that is known by its S-parameters, from an analyser or a simulator."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from txsim._base.arrays import Complexes, Floats
from txsim._base.checks import check_number
from txsim.errors import InputError
from txsim.network._measured_cautions import ACLR_TO, Driven, hertz
from txsim.network._measured_curve import FEWEST_POINTS, MOST_POINTS, Curve, needed_points
from txsim.network._measured_ends import above, below

_FORMAT, _VERSION = "txsim-network", 1
_COLUMNS = "hz s11_re s11_im s21_re s21_im s12_re s12_im s22_re s22_im"
_STORED_ORDER = [0, 2, 1, 3]  # as in a Touchstone file

# The gains that are put down to an analyser. Makers' files show over 1 dB far into a stop band.
_MOST_GAIN_DB = 2.0
_MOST_GAIN_NEAR_BAND_DB = 0.5
_NOTABLE_GAIN_DB = 0.2  # about 5 % of the power, which shows in the efficiency
_HIGHEST_START = 0.25  # of the bandwidth: above it, too much of the band would be a guess
_FEWEST_IN_BAND = 5  # points; with fewer, the band's shape would be the interpolation's
_ONE_PATH_MISMATCH = 0.02  # so near the reference, a load reflects 1 %, and S22 hardly matters
_OHMS = (1e-3, 1e6)
_HERTZ = (1e-6, 1e15)
_SAME_HERTZ = 1e-9  # relative: a point this near the band's end is on it, but for rounding
_NO_WAVE = 1e-9  # no analyser reads so little: a smaller S-parameter only fills its column
_FILTER_SPREAD = 0.5  # |S11| varies by more between a filter's pass band and its stop band
_TINY = 1e-30  # keeps the logarithm of a gain of zero finite


@dataclass(frozen=True, init=False, repr=False)
class MeasuredNetwork:
    """A passive filter given by its S-parameters, from a network analyser or a simulator.

    Port 1 faces the bridge. If S12 and S22 are all zero, as from an analyser that measures one way
    only, the network serves only a load equal to the reference.

    A long sweep is thinned to the 220 points or fewer that its interpolation needs, and values are
    rounded to seven digits. Two networks are equal if those points, the references and the names
    are. Below the first point the response is continued to DC. Above the last, the input goes on
    as the series R-L or the parallel G-C that it is there.

    Args:
        frequencies_hz: the sweep, shape (n,), with at least 8 points.
        s: the complex S-parameters, shape (n, 2, 2), so that `s[:, 1, 0]` is S21.
        reference_ohms: the resistance that they refer to, or one for each port.
        name: what reports call the filter. Any folder in it is dropped.

    >>> hz = np.linspace(0.1e6, 20e6, 200)
    >>> z = 2j * np.pi * hz * 1e-6  # a series coil of 1 µH
    >>> s = np.array([[z, 100 + 0 * z], [100 + 0 * z, z]]) / (z + 100)
    >>> coil = MeasuredNetwork(hz, s.transpose(2, 0, 1), 50, "coil")
    >>> coil
    <MeasuredNetwork 'coil': 200 points, 100 kHz to 20 MHz>
    >>> s11, s21 = coil.scattering(np.array([0, 5e6, 100e6]), ohms=25)
    >>> abs(s21).round(3)
    array([1.   , 0.847, 0.079])
    """

    name: str
    reference_ohms: tuple[float, float]
    _rows: str  # as stored; Python remembers a string's hash
    _table: Complexes = field(compare=False)
    _curve: Curve = field(compare=False)

    def __init__(
        self,
        frequencies_hz: ArrayLike,
        s: ArrayLike,
        reference_ohms: ArrayLike = 50.0,
        name: str = "the measured network",
    ) -> None:
        name = base_name(name)
        references = _checked_references(name, reference_ohms)
        sweep_hz, table = _checked_sweep(name, frequencies_hz, s)
        kept = needed_points(sweep_hz, table)
        rows = [_as_row(sweep_hz[index], table[index]) for index in kept]
        # Working from the stored digits makes a stored result run again to the last bit.
        sweep_hz, table = _from_rows(rows)
        sweep_hz.flags.writeable = False
        vars(self).update(
            name=name,
            reference_ohms=references,
            _rows="\n".join(rows),
            _table=table,
            _curve=Curve(sweep_hz, table),
        )

    def __repr__(self) -> str:
        return f"<MeasuredNetwork {self.name!r}: {len(self._table)} points, {self._span()}>"

    @property
    def frequencies_hz(self) -> Floats:
        """The frequencies that were kept, which include the first and the last."""
        return self._curve.frequencies_hz

    def scattering(self, frequencies_hz: Floats, ohms: float) -> tuple[Complexes, Complexes]:
        """S11 and S21 at any frequencies from 0 up, with both ports referred to `ohms`.

        They are scaled down wherever errors in the data would make |S11|² + |S21|² exceed 1.
        """
        table = self._referred_to(ohms, np.ravel(frequencies_hz).astype(float))
        shape = np.shape(frequencies_hz)
        return table[:, 0].reshape(shape), table[:, 2].reshape(shape)

    def check_band(self, bandwidth_hz: float) -> None:
        """Raise `InputError` unless the data cover the band from DC to `bandwidth_hz`.

        In the band and beside it they must also be passive to within 0.5 dB, not just 2 dB.
        """
        check_number("bandwidth_hz", bandwidth_hz, *_HERTZ)
        sweep_hz = self.frequencies_hz
        in_band = int(np.sum(sweep_hz <= bandwidth_hz * (1 + _SAME_HERTZ)))
        if sweep_hz[-1] < bandwidth_hz * (1 - _SAME_HERTZ):
            fault = "ends inside the band"
        elif sweep_hz[0] > _HIGHEST_START * bandwidth_hz:
            fault = "starts too far above DC"
        elif in_band < _FEWEST_IN_BAND:
            fault = f"has only {in_band} of its points in the band"
        else:
            near = sweep_hz <= ACLR_TO * bandwidth_hz
            _check_passive(
                self.name, sweep_hz[near], _forward(self._table[near]), _MOST_GAIN_NEAR_BAND_DB
            )
            return
        raise InputError(
            f"{self.name} covers {self._span()}, so it {fault}: a bandwidth of "
            f"{hertz(bandwidth_hz)} needs {_FEWEST_IN_BAND} points or more from "
            f"{hertz(_HIGHEST_START * bandwidth_hz)} or lower up to {hertz(bandwidth_hz)}; sweep "
            f"from {hertz(bandwidth_hz / 100)} to {hertz(10 * bandwidth_hz)}, or change "
            "the bandwidth"
        )

    def check_band_around(self, carrier_hz: float, bandwidth_hz: float) -> None:
        """As `check_band`, for the band within `bandwidth_hz` of a carrier and its neighbours."""
        sweep_hz, reach_hz = self.frequencies_hz, ACLR_TO * bandwidth_hz
        low_hz, high_hz = carrier_hz - reach_hz, carrier_hz + reach_hz
        near = (sweep_hz >= low_hz) & (sweep_hz <= high_hz)
        if sweep_hz[0] > low_hz * (1 + _SAME_HERTZ) or sweep_hz[-1] < high_hz * (1 - _SAME_HERTZ):
            fault = f"covers {self._span()}"
        elif near.sum() < _FEWEST_IN_BAND:
            fault = f"has only {near.sum()} of its points near the carrier"
        else:
            _check_passive(
                self.name, sweep_hz[near], _forward(self._table[near]), _MOST_GAIN_NEAR_BAND_DB
            )
            return
        raise InputError(
            f"{self.name} {fault}, and the band with its neighbours needs {_FEWEST_IN_BAND} points "
            f"or more from {hertz(low_hz)} to {hertz(high_hz)}: sweep that, or change the band"
        )

    def cautions(self, bandwidth_hz: float, load_ohms: float, source_ohms: float) -> list[str]:
        """What the user should know before trusting a link through this network, in sentences.

        The bridge has the resistance `source_ohms`, and drives `load_ohms` with a signal that
        fills the band up to `bandwidth_hz`. Data that cannot serve that link raise `InputError`.
        """
        self.check_band(bandwidth_hz)
        check_number("source_ohms", source_ohms, 0, _OHMS[1])
        driven = Driven(
            self.name,
            self.frequencies_hz,
            lambda frequencies_hz: self._referred_to(load_ohms, frequencies_hz),
            bandwidth_hz,
            load_ohms,
            source_ohms,
        )
        found = [
            driven.capacitor_first(),
            driven.short_of_the_neighbours(),
            driven.power_above(),
            driven.gap_below(),
            driven.coarse(self._curve.errors),
            self._miscalibrated(ACLR_TO * bandwidth_hz, load_ohms),
        ]
        return [sentence for sentence in found if sentence]

    def to_mapping(self) -> dict[str, Any]:
        """The network as JSON types, from which `from_mapping` makes an equal one."""
        return {
            "format": _FORMAT,
            "version": _VERSION,
            "name": self.name,
            "reference_ohms": list(self.reference_ohms),
            "columns": _COLUMNS,
            "rows": self._rows.split("\n"),
        }

    @classmethod
    def from_mapping(cls, document: object) -> Self:
        """The network that `to_mapping` stored in `document`. Damage raises `InputError`."""
        cure = "give its Touchstone file again"
        if not isinstance(document, Mapping) or document.get("format") != _FORMAT:
            raise InputError(f"the stored network is not in the format {_FORMAT}: {cure}")
        if (version := document.get("version")) != _VERSION or isinstance(version, bool):
            raise InputError(
                f"the stored network has version {version!r:.20}, and this txsim reads version "
                f"{_VERSION}: update txsim, or {cure}"
            )
        for key, kind in {"name": str, "reference_ohms": list, "rows": list}.items():
            if not isinstance(document.get(key), kind):
                raise InputError(f"the stored network's {key} is missing or damaged: {cure}")
        try:
            if document.get("columns") != _COLUMNS or len(document["rows"]) > MOST_POINTS:
                raise ValueError
            sweep_hz, table = _from_rows(document["rows"])
        except (ValueError, AttributeError) as error:
            raise InputError(
                f"the stored network is not {MOST_POINTS} rows or fewer of the columns "
                f"{_COLUMNS}: {cure}"
            ) from error
        return cls(sweep_hz, table.reshape(-1, 2, 2), document["reference_ohms"], document["name"])

    def _span(self) -> str:
        return f"{hertz(self.frequencies_hz[0])} to {hertz(self.frequencies_hz[-1])}"

    def _referred_to(self, ohms: float, frequencies_hz: Floats) -> Complexes:
        check_number("load_ohms", ohms, *_OHMS)
        measured_ohms = self.reference_ohms[1]
        if not self._table[:, 1::2].any() and abs(ohms / measured_ohms - 1) > _ONE_PATH_MISMATCH:
            raise InputError(
                f"{self.name} has no S12 and S22, as from an analyser that measures one way, so it "
                f"holds only for a load of {measured_ohms:g} ohm, and not for {ohms:g} ohm: use "
                "that load, or also measure the filter turned round and save all four parameters"
            )
        if not np.all(frequencies_hz >= 0):
            raise InputError("a frequency is negative or not a number: give them from 0 up")
        sweep_hz = self.frequencies_hz
        low, high = frequencies_hz < sweep_hz[0], frequencies_hz > sweep_hz[-1]
        table = np.empty((len(frequencies_hz), 4), complex)
        table[~(low | high)] = self._curve(frequencies_hz[~(low | high)])
        table[high] = above(frequencies_hz[high], sweep_hz[-1], _passive(self._table[-1:])[0])
        if low.any():
            table[low] = below(frequencies_hz[low], sweep_hz, _passive(self._table))
        table.imag[frequencies_hz == 0] = 0
        table = _passive(table)
        if self.reference_ohms == (ohms, ohms):
            return table
        return _passive(_renormalised(table, self.reference_ohms, ohms))

    def _miscalibrated(self, highest_hz: float, load_ohms: float) -> str | None:
        """With another load than the reference, errors in S12 and S22 reach the result too."""
        near = self.frequencies_hz <= highest_hz
        table = _forward(_renormalised(self._table[near], self.reference_ohms, load_ohms))
        name = f"{self.name}, with a load of {load_ohms:g} ohm,"
        _check_passive(name, self.frequencies_hz[near], table, _MOST_GAIN_NEAR_BAND_DB)
        gains_db = _gains_db(table)
        if gains_db.max() <= _NOTABLE_GAIN_DB:
            return None
        return (
            f"{self.name} gives out {gains_db.max():.2f} dB more than it takes in at "
            f"{hertz(self.frequencies_hz[gains_db.argmax()])}. txsim takes that gain away, but "
            "such errors make the efficiency uncertain: calibrate the analyser again."
        )


def base_name(name: object) -> str:
    if not isinstance(name, str):
        raise InputError(f"the network's name is {name!r:.40}: give a string")
    last = name.replace("\\", "/").rpartition("/")[2]
    return "".join(letter if letter.isprintable() else "?" for letter in last[:255]) or "network"


def _checked_references(name: str, reference_ohms: ArrayLike) -> tuple[float, float]:
    try:
        first, second = np.broadcast_to(np.asarray(reference_ohms, object), 2)
    except ValueError as error:
        raise InputError(f"{name} needs one reference resistance, or one for each port") from error
    for ohms in (first, second):
        check_number(f"the reference resistance of {name}", ohms, *_OHMS)
    return float(first), float(second)


def _checked_sweep(name: str, frequencies_hz: ArrayLike, s: ArrayLike) -> tuple[Floats, Complexes]:
    """The frequencies in rising order, each once, and a row of S11, S12, S21 and S22 for each."""
    try:
        sweep_hz = np.asarray(frequencies_hz).astype(float, casting="same_kind")
        table = np.array(s, complex)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} is not made of numbers: give two arrays") from error
    if sweep_hz.ndim != 1 or table.shape != (len(sweep_hz), 2, 2):
        raise InputError(
            f"{name} has frequencies of shape {sweep_hz.shape} and S-parameters of shape "
            f"{table.shape}: give a two-port, in the shapes (n,) and (n, 2, 2)"
        )
    if (bad := ~((sweep_hz == 0) | (sweep_hz >= _HERTZ[0]) & (sweep_hz <= _HERTZ[1]))).any():
        raise InputError(
            f"{name} has a frequency of {sweep_hz[bad][0]:g} Hz: give 0, or from {_HERTZ[0]:g} to "
            f"{_HERTZ[1]:g} Hz, and check the unit"
        )
    if (bad := ~np.isfinite(table).all(axis=(1, 2))).any():
        raise InputError(
            f"{name} has a value that is NaN or infinite at {hertz(sweep_hz[bad][0])}: remove "
            "that point, or sweep again"
        )
    # The segments of a sweep may share their end points.
    sweep_hz, once = np.unique([float(f"{hz + 0:.11g}") for hz in sweep_hz], return_index=True)
    table = table[once].reshape(-1, 4)
    if len(table) < FEWEST_POINTS:
        raise InputError(
            f"{name} has too few frequencies ({len(table)}): sweep at least {FEWEST_POINTS}, and "
            "better a few hundred"
        )
    if _is_one_path(table):
        table[:, 1::2] = 0
    _check_passive(name, sweep_hz, table, _MOST_GAIN_DB)
    if not table[:, 2].any():
        raise InputError(f"{name} passes nothing, as its S21 is all zero: measure S21 as well")
    table.imag[sweep_hz == 0] = 0
    return sweep_hz, table


def _check_passive(name: str, sweep_hz: Floats, table: Complexes, most_db: float) -> None:
    gains_db = _gains_db(table)
    if gains_db.max() > most_db:
        raise InputError(
            f"{name} is not passive: it has a gain of {gains_db.max():.2f} dB at "
            f"{hertz(sweep_hz[gains_db.argmax()])}, and an analyser's errors explain only "
            f"{most_db:g} dB: give a filter with no amplifier in it, or calibrate again"
        )


def _is_one_path(table: Complexes) -> bool:
    """Whether S12 and S22 only fill their columns, as in a NanoVNA's files."""
    s11, s12, _, s22 = table.T
    if np.all(table[:, 1::2] == 1):  # zeros, in a file of decibels
        return True
    # Some programs copy S21 into S12. No filter reflects at one port and never at the other.
    return bool(
        abs(s22).max() < _NO_WAVE
        and (abs(s12).max() < _NO_WAVE or np.ptp(abs(s11)) > _FILTER_SPREAD)
    )


def _gains_db(table: Complexes) -> Floats:
    """The most that each point amplifies a wave into one port.

    A link never drives both, so phases that only then give a gain do its result no harm.
    """
    leaving = np.hypot(np.abs(table[:, :2]), np.abs(table[:, 2:]))
    return np.asarray(20 * np.log10(np.maximum(leaving.max(axis=1), _TINY)))


def _forward(table: Complexes) -> Complexes:
    """Only S11 and S21, which are all that a link uses once they refer to its load."""
    return np.asarray(table * [1, 0, 1, 0])


def _passive(table: Complexes) -> Complexes:
    """Scale what leaves each port's drive down to what entered, with a margin for rounding."""
    power = table.real**2 + table.imag**2
    excess = np.maximum((power[:, :2] + power[:, 2:]) * (1 + 1e-14), 1)
    return np.asarray(table * np.tile(excess**-0.5, 2))


def _renormalised(table: Complexes, reference_ohms: tuple[float, float], ohms: float) -> Complexes:
    s11, s12, s21, s22 = table.T
    g1, g2 = ((ohms - old) / (ohms + old) for old in reference_ohms)
    loop1, loop2, both = 1 - g1 * s11, 1 - g2 * s22, s12 * s21
    through = np.sqrt((1 - g1**2) * (1 - g2**2))
    columns = [
        (s11 - g1) * loop2 + g2 * both,
        through * s12,
        through * s21,
        (s22 - g2) * loop1 + g1 * both,
    ]
    divisor = loop1 * loop2 - g1 * g2 * both
    return np.asarray(np.stack(columns, axis=-1) / np.where(divisor == 0, 1, divisor)[:, None])


def _as_row(frequency_hz: float, row: Complexes) -> str:
    parts = row[_STORED_ORDER].view(float) + 0.0  # no negative zero
    return " ".join([f"{frequency_hz:.11g}", *(f"{part:.7g}" for part in parts)])


def _from_rows(rows: list[str]) -> tuple[Floats, Complexes]:
    numbers = np.array([row.split() for row in rows], float).reshape(len(rows), 9)
    return numbers[:, 0].copy(), numbers[:, 1:].copy().view(complex)[:, _STORED_ORDER].copy()
