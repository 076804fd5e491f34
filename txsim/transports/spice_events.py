"""A switching waveform as events, for ngspice's digital source.

ngspice searches a PWL source from its start at every step, so the time grows as the square of the
edges, and a carrier would take hours. A list of events is read once.
"""

from pathlib import Path

import numpy as np

from txsim._base.files import write_text
from txsim.transports.exports import LEAD_INTERVALS, WaveformSink, text_rows
from txsim.waveform import Waveform

FORMAT_VERSION = 1
_SWING_TICKS = 0.004  # of the drive, which is short against any dead time


def files_beside(pwl: Path) -> tuple[Path, Path]:
    """The events that stand for a .pwl file, and the source that reads them."""
    return pwl.with_suffix(".events"), pwl.with_suffix(".inc")


class EventSink(WaveformSink):
    """It takes pieces. Each row holds a time, and whether the upper and the lower switch are on."""

    _state = -1.0

    def _encode(self, waveform: Waveform, ticks: int | None) -> bytes:
        head = f"* txsim events format {FORMAT_VERSION}\n0 0s 1s\n" * (not self._intervals)
        first, stop = np.searchsorted(waveform.times[0], [0, waveform.block_length])
        times = np.append(0.0, waveform.times[0, first:stop])
        states = np.rint(waveform.levels[0, first - 1 : stop])
        lasts = np.append(np.diff(times) > 1e-9, True)
        times, states = times[lasts], states[lasts]
        changes = np.diff(states, prepend=self._state) != 0
        self._state = float(states[-1])
        seconds = (times[changes] + self._intervals + LEAD_INTERVALS) * self._interval_seconds
        rows = text_rows(b"%.14g %ds %ds\n", seconds, states[changes] > 0, states[changes] < 0)
        return head.encode() + rows

    def _finish(self) -> None:
        end_seconds = (self._intervals + 2 * LEAD_INTERVALS) * self._interval_seconds
        swing_seconds = _SWING_TICKS / self.sample_rate_hz
        lines = [
            f"* txsim source format {FORMAT_VERSION}",
            "Atxsim [txsim_high txsim_low] txsim_events",
            f'.model txsim_events d_source input_file="{self._path.name}"',
            "Atxsim_levels [txsim_high txsim_low] [txsim_up txsim_down] txsim_levels",
            ".model txsim_levels dac_bridge out_low=0 out_high=1 "
            f"t_rise={swing_seconds:.4g} t_fall={swing_seconds:.4g}",
            "Etxsim txsim 0 txsim_up txsim_down 1",
            f".param txsim_end={end_seconds:.13g}",
            f".param txsim_interval={self._interval_seconds:.13g}",
        ]
        super()._finish()
        write_text(files_beside(self._path)[1], "\n".join(lines) + "\n")
