"""The data source: PRBS-31, alone or as the scrambler of a byte stream."""

from dataclasses import dataclass


@dataclass
class Prbs31:
    """The sequence b[n] = b[n − 28] XOR b[n − 31], a byte at a time, oldest bit highest.

    >>> source = Prbs31(1 << 30)
    >>> source.next_byte(), source.next_byte()
    (128, 0)
    """

    state: int

    def next_byte(self) -> int:
        byte = (self.state >> 23 ^ self.state >> 20) & 0xFF
        self.state = (self.state << 8 | byte) & 0x7FFFFFFF
        return byte
