"""Edge correction as the firmware makes it: after the rounding to ticks, and in whole ticks."""

from dataclasses import replace

import numpy as np

from firmware_models.correction import end_shift_ticks
from txsim.firmware import correction_ticks
from txsim.frontend.dac import OneBitDac
from txsim.waveform import Waveform


def correct_on_ticks(waveform: Waveform, oversampling: int, edge_correction: float) -> Waveform:
    """`waveform` on the DAC's clock, with the edges that `firmware_models.correction` gives.

    A front end corrects first and then rounds. Where the edges lie on ticks already, that would
    turn an odd number of ticks into an even one.

    >>> pulse = Waveform.alternating(np.array([[1.0, 2.0]]), 3)
    >>> correct_on_ticks(pulse, 10, 0.3).times
    array([[0. , 1.2, 1.9, 3. ]])
    """
    dac = OneBitDac(oversampling)
    rounded = dac(waveform)
    if not (ticks := correction_ticks(edge_correction, oversampling)):
        return rounded
    steps = rounded.steps
    shifts = [end_shift_ticks(ticks, level) / oversampling for level in (0, 1)]
    times = rounded.times + np.select([steps == 2, steps == -2], shifts)
    ends = times[:, :1] + rounded.block_length if rounded.cyclic else rounded.times[:, -1:]
    return dac(replace(rounded, times=np.minimum(np.maximum.accumulate(times, axis=1), ends)))
