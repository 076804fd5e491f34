"""The paper's sequential PTS: each edge depends on the one before."""

from dataclasses import dataclass, field

from txsim.encoders.recursion import Recursion, RecursiveEncoder
from txsim.encoders.tables import SequentialTable


@dataclass(frozen=True)
class SequentialEncoder(RecursiveEncoder):
    """c_i follows the table's density, stretched over [c_{i−1} + min_pulse, i + reach).

    The paper's scheme has min_pulse = 0 and reach = 1. A block's window is [0, N + 1).

    >>> times = SequentialEncoder(3).encode([[1.0, 1.0, 1.0]])
    >>> times.round(6)
    array([[2., 3., 4.]])
    """

    table: SequentialTable = field(default_factory=SequentialTable.shipped)

    name = "sequential"

    @property
    def recursion(self) -> Recursion:
        table = self.table
        width_at_zero = table.reach + 1.5 - table.min_pulse
        return Recursion(table.weights, width_at_zero, table.min_pulse, lag_weight=-1.0)
