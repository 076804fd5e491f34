"""Counts how often each block was heard, since a block heard again is no new draw."""

import math
from bisect import bisect_left
from collections import defaultdict

from txsim._base.statistics import RunningMean
from txsim.modem.header import Header
from txsim.modem.kinds import kind_of


class Repeats:
    """Counts the blocks heard, and those heard before.

    The count is stored only at the block numbers where it changes, so memory does not grow.
    """

    def __init__(self) -> None:
        self.blocks = self.repeated = 0
        self._squared_counts = 0
        self._steps: dict[tuple[int, ...], tuple[list[int], list[int]]] = defaultdict(
            lambda: ([0], [0])
        )

    def add(self, header: Header) -> bool:
        """Count a frame's blocks, and say whether all are new."""
        if (numbers := kind_of(header).block_numbers(header)) is None:
            self.blocks += header.blocks
            self._squared_counts += header.blocks
            return True
        source = (header.content, header.block_length, header.seed, header.parameter)
        (starts, counts), before = self._steps[source], self.repeated

        def step_at(block: int) -> int:
            index = bisect_left(starts, block)
            if starts[index : index + 1] != [block]:
                starts.insert(index, block)
                counts.insert(index, counts[index - 1])
            return index

        first = step_at(numbers.start)
        for index in range(first, step_at(numbers.stop)):
            size = starts[index + 1] - starts[index]
            self.repeated += size * (counts[index] > 0)
            self._squared_counts += size * (2 * counts[index] + 1)
            counts[index] += 1
        if first and counts[first] == counts[first - 1]:
            del starts[first], counts[first]
        self.blocks += header.blocks
        return self.repeated == before

    def draws(self, values: RunningMean) -> float:
        """How many independent ones `values` are worth, if each is a block's or a frame's.

        A repeat is taken to bring nothing new. So it is in a looped recording; where its noise is
        fresh, the truth is a little better.
        """
        return values.count * self.blocks / max(self._squared_counts, 1)

    def stderr(self, values: RunningMean) -> float:
        if (draws := self.draws(values)) <= 1:
            return math.inf
        return values.stderr * math.sqrt((values.count - 1) / (draws - 1))
