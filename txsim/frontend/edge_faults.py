"""The part of a front end that moves each edge in a way that follows from the edges alone."""

from typing import NamedTuple

from txsim.frontend.front_end import FrontEnd


class EdgeFaults(NamedTuple):
    """What a receiver can know of the hardware. Times are in Nyquist intervals.

    A rising edge is sent `lead` early, is rounded to a `tick` (0 for no clock), and then comes
    `lag` late; a falling edge has both the other way round. Pulses up to `shortest` are lost, and
    one narrower than its swing (`rise_time` or `fall_time`) falls short of the rail.
    """

    tick: float = 0.0
    lead: float = 0.0
    lag: float = 0.0
    shortest: float = 0.0
    rise_time: float = 0.0
    fall_time: float = 0.0


def edge_faults(front_end: object) -> EdgeFaults | None:
    """None for a tuned DAC, and for a front end that has none or that does not say."""
    if not isinstance(front_end, FrontEnd) or front_end.needs_tuning or front_end.tuned_dac:
        return None
    rise, fall, dead = front_end.rise_time, front_end.fall_time, front_end.dead_time
    rise_delay, fall_delay = (swing / 4 + max(dead, swing / 2) / 2 for swing in (rise, fall))
    faults = EdgeFaults(
        tick=1 / front_end.oversampling if front_end.oversampling else 0.0,
        lead=front_end.edge_correction / 2,
        lag=(front_end.edge_delay + rise_delay - fall_delay) / 2,
        shortest=float(front_end.min_pulse or dead),
        rise_time=float(rise),
        fall_time=float(fall),
    )
    return faults if any(faults) else None
