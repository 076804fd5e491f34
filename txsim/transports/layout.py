"""Where in a file the samples lie, as its header or its name tells."""

from collections.abc import Sequence
from typing import NamedTuple

from txsim.transports.sample_formats import SampleFormat

TO_THE_END = 1 << 62  # the size of a span that ends with the file


class Layout(NamedTuple):
    sample_format: SampleFormat
    spans: Sequence[tuple[int, int]]  # offset and size, in bytes
    sample_rate_hz: float | None = None
    warning: str | None = None  # what the file says that was not believed
    is_sound: bool = False  # its channels may be I and Q, or each a signal
