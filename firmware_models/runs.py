"""A pin's waveform as levels, each with the ticks that it lasts."""

from typing import NamedTuple


class Run(NamedTuple):
    level: int  # 1 for +1, and 0 for −1
    ticks: int


Part = tuple[Run, ...]
