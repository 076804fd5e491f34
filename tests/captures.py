"""A switching waveform as instruments would capture it, made with none of txsim's readers."""

from functools import cache

import numpy as np
from signals import probe

from txsim import FrontEnd
from txsim.modem.frame import frame_waveform
from txsim.streaming import Receiver
from txsim.transports import TransportOptions, open_source

INTERVAL_SECONDS = 1e-6


@cache
def corners(frames=1, blocks=2, **hardware):
    """Times in intervals and levels, with a rest before and after."""
    content, times, levels, start = probe(frames, blocks=blocks), [[0.0]], [[-1.0]], 20.0
    for number in range(frames):
        ideal = frame_waveform(*content.frame(number))
        output = FrontEnd(**hardware)(ideal, np.random.default_rng(content.seed + number)).waveform
        frame_times, frame_levels = (values[0] for values in output.corners())
        times.append(frame_times[frame_times < ideal.block_length - 0.3] + start)
        levels.append(frame_levels[: len(times[-1])])
        start += ideal.block_length
    return np.concatenate([*times, [start + 20]]), np.concatenate([*levels, levels[-1][-1:]])


def sampled(per_interval, *arguments, **hardware):
    """Each sample is the mean over its own step, as behind an instrument's filter."""
    times, levels = corners(*arguments, **hardware)
    fine = np.arange(0, times[-1] - 1, 1 / 256)
    areas = np.cumsum(np.interp(fine, times, levels)) / 256
    return np.diff(np.interp(np.arange(0, fine[-1], 1 / per_interval), fine, areas)) * per_interval


def measure(path, snrs_db=(30,), **options):
    with open_source(path, TransportOptions(**options)) as source:
        return Receiver(snrs_db=snrs_db).run(source)
