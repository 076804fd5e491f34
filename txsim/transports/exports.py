"""The switching waveform itself, for a circuit simulator, a waveform generator or a pin."""

from abc import abstractmethod
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from txsim._base.arrays import Floats, Samples
from txsim._base.checks import check_number
from txsim.errors import InputError
from txsim.transports.protocol import TransportOptions
from txsim.transports.raw import FileSink
from txsim.waveform import Waveform

FORMAT_VERSION = 1
DEFAULT_BANDWIDTH_HZ = 200e3  # as on a radio at its default rate
_SHORTEST_RAMP = 1e-4  # intervals: SPICE wants each time after the one before
LEAD_INTERVALS = 8  # intervals of rest at both ends of a PWL source
_ROWS_AT_ONCE = 1 << 16
_MOST_TICKS = 4096  # an interval: a default frame then has 75 million values already
# In intervals. The ramps at a frame's two ends lie within these, and are drawn anew at the joins.
_OPENING, _CLOSING = 0.5, 0.02
_JUST_BEFORE = 1e-9  # intervals: keeps the corner at which the first fall begins


def text_rows(row: bytes, *columns: Floats) -> bytes:
    """`row` is the format of one line."""
    parts = []
    for first in range(0, len(columns[0]), _ROWS_AT_ONCE):
        part = np.stack([column[first : first + _ROWS_AT_ONCE] for column in columns], axis=1)
        parts.append(row * len(part) % tuple(part.ravel().tolist()))
    return b"".join(parts)


class WaveformSink(FileSink):
    """Takes frames as waveforms, one after another. Its "samples" are ticks."""

    models_the_amplifier = True  # or else it takes the DAC's two levels
    _in_pieces = False
    _shortest_ramp = _SHORTEST_RAMP
    _to_shrink = "send fewer frames, blocks or ticks"

    def __init__(self, path: Path, options: TransportOptions) -> None:
        bandwidth_hz = (
            DEFAULT_BANDWIDTH_HZ if options.bandwidth_hz is None else options.bandwidth_hz
        )
        check_number("bandwidth_hz", bandwidth_hz, 1.0, 1e12)
        super().__init__(path, options)
        self._interval_seconds, self._intervals = 0.5 / bandwidth_hz, 0
        self.sample_rate_hz = 2 * bandwidth_hz

    @property
    def advice(self) -> str:
        """What a person must set by hand to play the file."""
        return ""

    def write(self, samples: Samples) -> None:
        raise InputError(f"{self._path} takes a switching waveform, and not a radio's samples")

    def write_frame(self, waveform: Waveform, ticks: int | None) -> int:
        """`ticks` is the DAC's count per interval. Returns the frame's length in those."""
        self.sample_rate_hz, length = (ticks or 1) / self._interval_seconds, waveform.block_length
        self._append(self._encode(waveform, ticks), length * (ticks or 1))
        self._intervals += length
        return length * (ticks or 1)

    def write_piece(self, piece: Waveform, ticks: int | None, on_carrier: bool = False) -> int:
        """As `write_frame`, for a waveform whose edges go on beyond both of its ends."""
        self._in_pieces = True
        self._shortest_ramp = _SHORTEST_RAMP / (ticks if on_carrier and ticks else 1)
        return self.write_frame(piece, ticks)

    @abstractmethod
    def _encode(self, waveform: Waveform, ticks: int | None) -> bytes: ...

    def _levels(self, waveform: Waveform, ticks: int | None) -> Floats:
        if ticks is None or ticks > _MOST_TICKS:
            raise InputError(
                f"{self._path} has a value for each tick: give --oversampling up to {_MOST_TICKS}"
            )
        return np.asarray(
            waveform.values_at((np.arange(waveform.block_length * ticks) + 0.5) / ticks)[0]
        )


class PwlSink(WaveformSink):
    """A voltage source to .include, which swings between −1 V and +1 V."""

    _level = -1.0
    _last_time = 0.0

    def _encode(self, waveform: Waveform, ticks: int | None) -> bytes:
        head = ""
        if not self._intervals:
            head = f"* txsim PWL format {FORMAT_VERSION}\nVtxsim txsim 0 PWL(\n+ 0 -1\n"
        times, levels = self._corners(waveform)
        times = times + self._intervals + LEAD_INTERVALS
        spacing = self._shortest_ramp * np.arange(1, len(times) + 1)
        times = np.maximum.accumulate(np.maximum(times - spacing, self._last_time)) + spacing
        self._level, self._last_time = float(levels[-1]), float(times[-1])
        pairs = zip((times * self._interval_seconds).tolist(), levels.tolist(), strict=True)
        return (head + "".join(f"+ {time:.13g} {level:.6g}\n" for time, level in pairs)).encode()

    def _corners(self, waveform: Waveform) -> tuple[Floats, Floats]:
        times, levels = (corners[0] for corners in waveform.corners())
        inside = np.append(True, (np.diff(times) != 0) | (np.diff(levels) != 0))
        ramp = 0.0 if waveform.ramps is None else float(np.median(waveform.ramps))
        ramp = max(ramp, self._shortest_ramp)
        if self._in_pieces:
            inside &= (times >= 0) & (times < waveform.block_length)
            start = ([0.0], [float(waveform.values_at(np.zeros(1))[0, 0])])
            if not self._intervals:
                start = ([-ramp, 0.0], [self._level, *start[1]])
        else:
            # A frame ends at −1 or +1 and the next opens with a rise: its ends at 0 are left out.
            opening = min(_OPENING, times[np.argmax(levels < 0) - 1] - _JUST_BEFORE)
            inside &= (times > opening) & (times < waveform.block_length - _CLOSING)
            start = ([-ramp / 2, ramp / 2], [self._level, 1.0])
        return np.append(start[0], times[inside]), np.append(start[1], levels[inside])

    def _finish(self) -> None:
        end_seconds = (self._intervals + 2 * LEAD_INTERVALS) * self._interval_seconds
        self._put(
            f"+ {end_seconds:.13g} {self._level:.6g}\n+ )\n.param txsim_end={end_seconds:.13g}\n"
            f".param txsim_interval={self._interval_seconds:.13g}\n".encode()
        )
        super()._finish()


class CsvSink(WaveformSink):
    """A time and a level for each tick."""

    def _encode(self, waveform: Waveform, ticks: int | None) -> bytes:
        levels, head = self._levels(waveform, ticks), b"Time (s),Level (V)\n" * (not self._written)
        times = (self._written + np.arange(len(levels))) / self.sample_rate_hz
        return head + text_rows(b"%.12g,%.4g\n", times, levels)


class BitsSink(WaveformSink):
    """Eight ticks a byte, the first in the highest bit; 1 is +1."""

    models_the_amplifier = False
    _rest = np.zeros(0, np.bool_)

    def write_ticks(self, highs: NDArray[np.bool_], ticks: int) -> int:
        """As `write_frame`, from the level of each tick."""
        self.sample_rate_hz = ticks / self._interval_seconds
        self._append(self._packed(highs), len(highs))
        return len(highs)

    def _encode(self, waveform: Waveform, ticks: int | None) -> bytes:
        return self._packed(self._levels(waveform, ticks) > 0)

    def _packed(self, highs: NDArray[np.bool_]) -> bytes:
        bits = np.concatenate([self._rest, highs])
        whole, self._rest = np.split(bits, [len(bits) // 8 * 8])
        return np.packbits(whole).tobytes()

    def _finish(self) -> None:
        if len(self._rest):
            self._put(np.packbits(np.pad(self._rest, (0, 8 - len(self._rest)), "edge")).tobytes())
        super()._finish()


WAVEFORM_SINKS: dict[str, type[WaveformSink]] = {
    ".pwl": PwlSink,
    ".csv": CsvSink,
    ".bits": BitsSink,
}
