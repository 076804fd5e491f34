"""One signal of a capture. It is kept in a temporary file, so that memory stays flat."""

import tempfile
from bisect import bisect_left
from collections.abc import Iterator
from typing import Self

import numpy as np

from txsim._base.arrays import Floats
from txsim._base.files import naming_failures
from txsim.errors import InputError
from txsim.formats.table import Rows, Table, choose_signal, several_signals
from txsim.traces.float32_clock import steady_step
from txsim.traces.spacing import Spacing

_ROW = np.dtype([("time", "<f8"), ("value", "<f8")])
_CHUNK_ROWS = 1 << 19
_FEWEST_ROWS = 16  # the time base cannot be judged from fewer
_SPIKES, _WILD = 50, 8.0  # rows on each side; and times the swing, beyond which one is no signal
_OVER_RANGE = 1e30  # oscilloscopes write 9.9e37 for a value that is off the screen


class Trace:
    """One signal of a capture, as rows of a time and a value. Get one from `read_trace`.

    The rows are kept in a temporary file, so a long capture takes little memory. Use the trace in a
    `with` block, which deletes that file. Times count from the first row.

    Args:
        table: What a reader in `txsim.formats` made of the file.
        origin: What messages call the file.
        channel: The signal's name or number. By default it is the only one that moves.

    Attributes:
        name: The signal's name in the file.
        origin: What messages call the file.
        rows: How many rows it has.
        skipped_rows: How many more were left out, because they had no value or one over range.
        lowest: The least value, in the file's unit, which is usually volts.
        highest: The greatest value.
        in_seconds: Whether times are in seconds. If the file gives none, they count samples.
        duration: The time from the first row to the last.
        shape: What lies between two rows. They are "even" samples of a steady clock, or are joined
            by "straight" lines, or each value is "held" until the next.
        resolution: The period of the clock that took the samples, or 0 if there was none, as in a
            circuit simulator.
        usual_range: The least and the greatest value, but for a few spikes.
        warnings: Sentences on what had to be assumed about the file.
        faults: Sentences on damage to it, such as a missing end.
    """

    def __init__(self, table: Table, origin: str, channel: str | None = None) -> None:
        self.origin = origin
        self.rows = self.skipped_rows = 0
        self.lowest, self.highest = np.inf, -np.inf
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._last_time, self._has_times = -np.inf, False
        self.warnings = [table.warning] if table.warning else []
        try:
            self.name = self._store(table, channel)
            self.warnings += table.findings.warnings if table.findings else []
            self.faults = table.findings.faults if table.findings else []
            if self.rows < _FEWEST_ROWS and self.highest != self.lowest:
                raise InputError(
                    f"{origin} is too short: it has {self.rows} rows of numbers, and the shortest "
                    "frame needs over 1000"
                )
            if self.highest == self.lowest:
                raise InputError(
                    f"{origin} is flat: {self.name!r} stays at {self.lowest:g}, and must swing "
                    "between two levels, so check the probe, the trigger and --channel"
                )
            self.usual_range = self._without_spikes()
            self._mend_wild_values()
            self._origin_time = float(self._read(0, 1)["time"][0])
            self.duration = float(self._last_time - self._origin_time)
            if not self.duration:
                raise InputError(f"time stands still in {origin}: save it with more digits")
            has_seconds = self._has_times and not table.counts_samples
            self.in_seconds = has_seconds or table.step_seconds is not None
            spacing = Spacing(self._overlapping_chunks(), self.step, (self.lowest, self.highest))
            self.shape = spacing.shape(len(table.names), table.held)
            if self.shape != "even" and not (table.held or spacing.has_few_gaps):
                self._find_steady_clock()
            self.resolution = self.step if self.shape == "even" or spacing.is_sampled else 0.0
        except BaseException:
            self.close()
            raise

    @property
    def step(self) -> float:
        """The mean time from one row to the next."""
        return self.duration / (self.rows - 1)

    @property
    def time_rounding(self) -> float:
        """The step to which a float rounds the file's times, or 0 if they are evenly spaced.

        It matters for times far from 0, such as Unix times, where the rounding acts as jitter.
        """
        largest = max(abs(self._origin_time), abs(self._last_time))
        return 0.0 if self.shape == "even" else float(np.spacing(largest))

    def chunks(self) -> Iterator[tuple[Floats, Floats]]:
        """Yield all rows in order, as arrays of times and values, each of shape (n,)."""
        for first in range(0, self.rows, _CHUNK_ROWS):
            yield self._rows(first, _CHUNK_ROWS)

    def between(self, start: float, stop: float) -> tuple[Floats, Floats]:
        """Times and values, each of shape (n,), from just before `start` to just after `stop`.

        Straight lines between these points draw the signal, whatever its `shape`.
        """
        first, last = (
            bisect_left(range(self.rows), time, key=lambda row: self._rows(row, 1)[0][0])
            for time in (start, stop)
        )
        return self.corners(*self._rows(max(first - 1, 0), last - first + 2))

    def corners(self, times: Floats, values: Floats) -> tuple[Floats, Floats]:
        """Turn rows of this trace into points that straight lines may join.

        If values are held, each step gets a second point, so n rows give 2n − 1 points. Other rows
        are returned as they are.
        """
        if self.shape != "held":
            return times, values
        return np.repeat(times, 2)[1:], np.repeat(values, 2)[:-1]

    def close(self) -> None:
        """Delete the temporary file. The rows cannot be read afterwards."""
        self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _rows(self, first: int, count: int) -> tuple[Floats, Floats]:
        rows = self._read(first, count)
        if self.shape == "even":
            return np.arange(first, first + len(rows), dtype=np.float64) * self.step, rows["value"]
        return rows["time"] - self._origin_time, rows["value"]

    def _read(self, first: int, count: int) -> np.ndarray:
        self._file.seek(first * _ROW.itemsize)
        return np.frombuffer(self._file.read(count * _ROW.itemsize), _ROW)

    def _store(self, table: Table, channel: str | None) -> str:
        """Copy the chosen signal, or the only one that moves, and return its name."""
        names = table.names
        chosen = None
        if channel is not None and not table.is_chosen:
            chosen = choose_signal(names, channel, self.origin)
        column, firsts, moves = chosen or 0, np.full(len(names), np.nan), np.zeros(len(names), bool)
        for rows in self._counting_up(table.rows):
            if chosen is None and len(names) > 1 and len(rows.values):
                highest, lowest = np.fmax.reduce(rows.values), np.fmin.reduce(rows.values)
                firsts = np.where(np.isnan(firsts), highest, firsts)
                moves |= (highest > firsts) | (lowest < firsts)
                if moves.sum() > 1:
                    raise several_signals(
                        [n for n, m in zip(names, moves, strict=True) if m], self.origin
                    )
                if moves.argmax() != column:  # all that was kept so far is another, flat signal
                    column, self.rows, self.lowest, self.highest = (
                        int(moves.argmax()),
                        0,
                        np.inf,
                        -np.inf,
                    )
                    self._file.seek(0)
                    self._file.truncate()
            self._append(rows, column, table.step_seconds or 1.0)
        return names[column]

    def _without_spikes(self) -> tuple[float, float]:
        count, ends = min(_SPIKES, self.rows // 100) + 1, np.zeros(0)
        for first in range(0, self.rows, _CHUNK_ROWS):
            ends = np.append(ends, self._read(first, _CHUNK_ROWS)["value"])
            if len(ends) > 2 * count:
                ends.partition([count - 1, len(ends) - count])
                ends = np.append(ends[:count], ends[-count:])
        low, high = np.sort(ends)[[count - 1, -count]]
        return (float(low), float(high)) if low < high else (self.lowest, self.highest)

    def _mend_wild_values(self) -> None:
        """Each takes the value before it. It would outweigh all the rest of the signal."""
        low, high = self.usual_range
        least, most, count = low - _WILD * (high - low), high + _WILD * (high - low), 0
        if least <= self.lowest and self.highest <= most:
            return
        self.lowest, self.highest = low, high
        for first in range(0, self.rows, _CHUNK_ROWS):
            rows = self._read(first, _CHUNK_ROWS).copy()
            values = rows["value"]
            for row in np.flatnonzero((values < least) | (values > most)):
                values[row], count = values[row - 1] if row else low, count + 1
            self.lowest, self.highest = (
                min(self.lowest, values.min()),
                max(self.highest, values.max()),
            )
            self._file.seek(first * _ROW.itemsize)
            self._file.write(rows.tobytes())
        self.warnings.append(
            f"{count} value(s) of {self.origin} lie far outside the signal's range, and were left "
            f"out"
        )

    def _counting_up(self, chunks: Iterator[Rows]) -> Iterator[Rows]:
        """Negate times that count down: Owon's software gives them the wrong sign."""
        sign = 0
        for rows in chunks:
            if not sign and rows.times is not None and len(rows.times) > 1:
                steps = np.diff(rows.times[np.isfinite(rows.times)])
                sign = -1 if (steps < 0).sum() > 1 and not (steps > 0).any() else 1
                self.warnings += (sign < 0) * [
                    f"the times in {self.origin} count backwards: its rows are read as they "
                    "stand, so sort them if the newest comes first"
                ]
            yield rows._replace(times=-rows.times) if sign < 0 and rows.times is not None else rows

    def _find_steady_clock(self) -> None:
        if step := steady_step(
            times + self._origin_time for times, _ in self._overlapping_chunks()
        ):
            self.shape, self.duration = "even", step * (self.rows - 1)

    def _append(self, rows: Rows, column: int, step: float) -> None:
        stored = np.empty(len(rows.values), _ROW)
        stored["value"], self._has_times = rows.values[:, column], rows.times is not None
        counted = (self.rows + self.skipped_rows + np.arange(len(stored))) * step
        stored["time"] = counted if rows.times is None else rows.times
        usable = np.flatnonzero(
            np.isfinite(stored["time"]) & (np.abs(stored["value"]) < _OVER_RANGE)
        )
        self.skipped_rows += len(stored) - len(usable)
        if not len(stored := stored[usable]):
            return
        times = np.append(self._last_time, stored["time"])
        if len(back := np.flatnonzero(np.diff(times) < 0)):
            raise InputError(
                f"time runs backwards in {self.origin}, from {times[back[0]]:.9g} to "
                f"{times[back[0] + 1]:.9g} at row {rows.first_row + usable[back[0]]}: "
                "save one sweep, in order"
            )
        self._last_time, self.rows = times[-1], self.rows + len(stored)
        self.lowest = min(self.lowest, float(stored["value"].min()))
        self.highest = max(self.highest, float(stored["value"].max()))
        with naming_failures(f"a working copy of {self.origin} in {tempfile.gettempdir()}"):
            self._file.write(stored.tobytes())

    def _overlapping_chunks(self) -> Iterator[tuple[Floats, Floats]]:
        for first in range(0, self.rows - 1, _CHUNK_ROWS):
            rows = self._read(first, _CHUNK_ROWS + 1)
            yield rows["time"] - self._origin_time, rows["value"]
