"""A causal encoder that comes within 0.04 dB of optimal PTS."""

from dataclasses import dataclass, field

from txsim.encoders.recursion import Recursion, RecursiveEncoder
from txsim.encoders.tables import MemoryTable


@dataclass(frozen=True)
class MemoryEncoder(RecursiveEncoder):
    """Sequential PTS with both of the paper's extensions: a wider support and more memory.

    The support's width, and a bend in the density, follow the present lag and a few leaky
    averages of past lags, so the work per edge is constant. A block's window is [0, N + 1).

    >>> encoder = MemoryEncoder(3)
    >>> encoder.decode(encoder.encode([[0.2, 0.9, 0.4]])).round(9)
    array([[0.2, 0.9, 0.4]])
    """

    table: MemoryTable = field(default_factory=MemoryTable.shipped)

    name = "memory"

    @property
    def recursion(self) -> Recursion:
        table = self.table
        return Recursion(
            table.weights,
            table.base_width,
            table.min_pulse,
            table.lag_weight,
            limit=table.base_width / 2,
            bend_gain=table.bend_gain,
            bend_curve=table.bend_curve,
            poles=table.poles,
            pole_weights=table.pole_weights,
        )
