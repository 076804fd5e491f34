"""What a receiver must know of a kind of frame. `kinds.py` has the table of them."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from txsim._base.arrays import Floats
from txsim.encoders import Encoder, Table
from txsim.modem.header import VERSION, Header
from txsim.modem.seeded import SeededFrames
from txsim.sync.equaliser import Equalised

_MOST_BLOCKS = 1 << 16  # of a frame
_FREQUENCIES = 512


class FrameKind(ABC):
    """The frames whose headers have one of `versions` and one of `contents`."""

    versions: ClassVar[tuple[int, ...]]
    contents: ClassVar[range]
    carries_file: ClassVar[bool]
    # Whether each header tells how long the whole transmission is, if that has an end.
    announces_length: ClassVar[bool] = True

    @abstractmethod
    def period(self, header: Header) -> int:
        """The intervals of each block, without its extensions.

        Raises:
            InputError: If the header cannot be followed, or asks for too much memory.
        """

    @abstractmethod
    def block_numbers(self, header: Header) -> range | None:
        """Numbers that are the same whenever these blocks are sent again, if there are such."""

    def filler_intervals(self, header: Header) -> tuple[int, int]:
        """At the start and the end of the blocks. Their power is not the data's."""
        return 0, 0

    def shortest_pulse(self, header: Header) -> float:
        """In intervals: the blocks have none that is narrower."""
        return 0.0

    def block_samples(self, header: Header) -> int:
        """N, the Nyquist samples of each block that a rate refers to."""
        return header.block_length

    def transmission(self, header: Header) -> Header:
        """What all frames of one transmission share."""
        return header._replace(version=VERSION, number=0, blocks=0)


class SeededKind(FrameKind):
    """Test frames, which a receiver makes again and scores."""

    carries_file = False

    @abstractmethod
    def scorer(self, header: Header, table: Table | None) -> SeededFrames:
        """The frames that `header` belongs to. `table` is the sender's, if it does not ship."""

    def block_numbers(self, header: Header) -> range:
        # One seed gives the same blocks however they are dealt to frames.
        first = header.number * header.blocks
        return range(first, first + header.blocks)


class Delivery(NamedTuple):
    """What a frame brought."""

    intact_bits: int  # in its codewords
    file_bits: int  # what those added to the file


class ModemRate(Protocol):
    """What a report says of a rung of any modem's ladder."""

    @property
    def name(self) -> str: ...
    @property
    def bits_per_sample(self) -> float: ...
    @property
    def threshold_db(self) -> float: ...
    @property
    def design_snr_db(self) -> float: ...


class Part(NamedTuple):
    """A frame that is decoded alone. It has no `data` unless they pass their check."""

    rate: ModemRate
    data: bytes | None


class Arrival(NamedTuple):
    """A frame whose header was read."""

    header: Header
    blocks: Equalised | None  # None if the stream ended inside it
    is_whole: bool = True  # if not, samples went missing somewhere in it
    start: float = 0.0  # its first sample
    samples_per_interval: float = 1.0
    intervals: int = 0
    part: Part | None = None  # if it has been decoded already


class FailedNoise:
    """The mean noise at 512 frequencies, in the frames whose codewords failed."""

    def __init__(self) -> None:
        self.frames, self._sum = 0, np.zeros(_FREQUENCIES)

    @staticmethod
    def resampled(variances: Floats) -> Floats:
        """Frames of bytes differ in their number of frequencies."""
        grid = np.linspace(0, len(variances) - 1, _FREQUENCIES)
        return np.asarray(np.interp(grid, np.arange(len(variances)), variances))

    def add(self, variances: Floats) -> None:
        self.frames, self._sum = self.frames + 1, self._sum + self.resampled(variances)

    @property
    def mean(self) -> Floats:
        return self._sum / self.frames


class HeardFile(ABC):
    """A file as far as it has come. Only what passed its check is in it; the rest is zero."""

    rate: ModemRate
    failed_noise: FailedNoise
    failed_words = 0
    repaired_words = 0
    order = 0  # among the files of one assembler

    @property
    @abstractmethod
    def size(self) -> int:
        """The file's length in bytes, as far as it is known."""

    @property
    @abstractmethod
    def data(self) -> bytes: ...

    @property
    @abstractmethod
    def missing(self) -> list[tuple[int, int]]:
        """Byte ranges, each from its first byte up to but not including its second."""

    @property
    @abstractmethod
    def whole(self) -> bool:
        """Nothing is missing, and the file has the checksum that the headers gave."""

    @property
    def ending(self) -> str:
        """Whether the sender's end was "heard", is "missing", or is "open" because it has none."""
        return "heard"

    @property
    def received_bytes(self) -> int:
        return self.size - sum(stop - start for start, stop in self.missing)

    @abstractmethod
    def worth_db(self, variances: Floats) -> float:
        """What SNR the noise at 512 frequencies amounts to, as the rate's threshold counts it."""


class Assembler(ABC):
    """Makes files of frames."""

    is_full = False  # it has passed frames over, for lack of room

    @abstractmethod
    def owns(self, header: Header) -> bool:
        """Whether the frame, which may be of any kind, is for it to take."""

    @abstractmethod
    def take(self, arrival: Arrival, threads: int) -> Delivery: ...

    @abstractmethod
    def files(self) -> list[HeardFile]: ...

    @property
    def has_whole_file(self) -> bool:
        return any(file.whole for file in self.files())

    def note_unreadable_frame(self) -> None:  # noqa: B027
        """Take note that a frame with no readable header followed the last one."""


class OneFileAssembler(Assembler, HeardFile):
    """For a file that each of its headers describes whole."""

    def __init__(self) -> None:
        self.failed_noise = FailedNoise()

    @abstractmethod
    def add(self, header: Header, received: Equalised, threads: int | None = None) -> Delivery:
        """Decode a frame of this file."""

    def take(self, arrival: Arrival, threads: int) -> Delivery:
        assert arrival.blocks is not None
        failed = self.failed_words
        delivery = self.add(arrival.header, arrival.blocks, threads)
        if not arrival.is_whole:  # the words before its gap are kept, and the rest tell nothing
            self.failed_words = failed
        elif self.failed_words > failed:
            self.failed_noise.add(arrival.blocks.noise_variances)
        return delivery

    def files(self) -> list[HeardFile]:
        return [self]


class FileKind(FrameKind):
    """Frames that carry a file."""

    carries_file = True
    has_long_frames: ClassVar[bool] = False  # of which even a part is worth decoding

    @abstractmethod
    def assembler(self, header: Header) -> Assembler:
        """A new one, for the file or the streams that `header` belongs to."""

    @abstractmethod
    def scheme(self, header: Header) -> Encoder | str:
        """The encoder whose bound applies to the frame, or just a name if there is none."""

    def block_numbers(self, header: Header) -> range | None:
        first = header.number * _MOST_BLOCKS  # a file's frames vary in length
        return range(first, first + header.blocks)
