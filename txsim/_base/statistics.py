"""Means with standard errors, in constant memory."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from txsim._base.arrays import Floats


class Estimate(NamedTuple):
    mean: float
    stderr: float


@dataclass
class RunningMean:
    """The mean of independent values that arrive in batches."""

    count: int = 0
    mean: float = 0.0
    _squared_deviations: float = 0.0

    @classmethod
    def of(cls, values: Floats) -> "RunningMean":
        mean = cls()
        mean.add(values)
        return mean

    def add(self, values: Floats) -> None:
        if not values.size:
            return
        batch_mean = float(values.mean())
        shift, total = batch_mean - self.mean, self.count + values.size
        self._squared_deviations += float(((values - batch_mean) ** 2).sum())
        self._squared_deviations += shift**2 * self.count * values.size / total
        self.mean += shift * values.size / total
        self.count = total

    @property
    def stderr(self) -> float:
        if self.count < 2:
            return math.inf
        return math.sqrt(self._squared_deviations / (self.count - 1) / self.count)
