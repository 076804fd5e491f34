"""Edge correction, which makes up for a switch whose rising edges come later than its falling ones.

A correction of K ticks makes each high pulse K ticks longer, and each low pulse as much shorter.
The edges are on their ticks already. A rising edge then goes ⌊K/2⌋ ticks earlier, and a falling
edge ⌈K/2⌉ later. A pulse that this closes is lost, and the two ends of a frame stay where they are.
"""

from collections.abc import Iterable

from firmware_models.runs import Part, Run


def end_shift_ticks(correction_ticks: int, level: int) -> int:
    """How much later a run of `level` ends.

    >>> end_shift_ticks(3, 1), end_shift_ticks(3, 0)
    (2, -1)
    """
    return level * correction_ticks - correction_ticks // 2


class EdgeCorrector:
    """Moves the end of each run, and never looks at the next. A closed pulse has 0 ticks."""

    def __init__(self, correction_ticks: int) -> None:
        self._correction_ticks = correction_ticks
        self._late_ticks = 0  # by which the last run's end was moved

    def __call__(self, run: Run) -> Run:
        if run.ticks == 0:  # it is no pulse, and must not grow into one
            return run
        shift_ticks = end_shift_ticks(self._correction_ticks, run.level)
        ticks = max(run.ticks + shift_ticks - self._late_ticks, 0)
        self._late_ticks += ticks - run.ticks
        return Run(run.level, ticks)


def corrected_frame(runs: Iterable[Run], correction_ticks: int) -> Iterable[Run]:
    """One run for each of `runs`, which together last as long as before.

    >>> frame = [Run(1, 9), Run(0, 2), Run(1, 9), Run(0, 9)]
    >>> [run.ticks for run in corrected_frame(frame, 3)]
    [11, 0, 11, 7]
    """
    if not correction_ticks:
        return runs
    plain = list(runs)
    last = max(index for index, run in enumerate(plain) if run.ticks)
    left_ticks = sum(run.ticks for run in plain)
    moved = []
    for index, run in enumerate(map(EdgeCorrector(correction_ticks), plain)):
        ticks = left_ticks if index == last else min(run.ticks, left_ticks)
        moved.append(Run(run.level, ticks))
        left_ticks -= ticks
    return moved


def corrected_ending(before: Part, ending: Part, correction_ticks: int) -> Part:
    """The last part of a frame, as `corrected_frame` leaves it.

    A sender keeps this in a table, since it could not tell in time that an edge will pass the
    frame's end. `before` must end with a run that the correction cannot close.
    """
    return tuple(corrected_frame(before + ending, correction_ticks))[len(before) :]
