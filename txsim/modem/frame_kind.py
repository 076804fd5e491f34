"""What a receiver must know of a kind of frame. `kinds.py` has the table of them."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple, Protocol

from txsim._base.arrays import Floats
from txsim.encoders import Encoder, Table
from txsim.modem.header import VERSION, Header
from txsim.modem.seeded import SeededFrames
from txsim.sync.equaliser import Equalised

_MOST_BLOCKS = 1 << 16  # of a frame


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


class Assembler(ABC):
    """Collects one file. Only what passes its check goes in; the rest stays zero."""

    rate: ModemRate
    failed_words = 0
    repaired_words = 0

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

    @abstractmethod
    def owns(self, header: Header) -> bool:
        """Whether the frame, which may be of any kind, is surely of this file."""

    @abstractmethod
    def add(self, header: Header, received: Equalised, threads: int | None = None) -> Delivery:
        """Decode a frame of this file."""

    @abstractmethod
    def worth_db(self, variances: Floats) -> float:
        """What SNR the noise at 512 frequencies amounts to, as the rate's threshold counts it."""

    # The rest matter only where no single header describes the whole file.

    def may_go_on_with(self, header: Header) -> bool:
        """Whether the frame could be a later one of this file, after a gap."""
        return self.owns(header)

    def absorb(self, other: "Assembler") -> bool:
        """Take over another part of the same file, unless the two contradict each other."""
        return False

    def expect(self, header: Header) -> None:  # noqa: B027
        """Take note of a frame of this file, whatever then becomes of it."""

    def note_unreadable_frame(self) -> None:  # noqa: B027
        """Take note that a frame with no readable header followed the last one."""


class FileKind(FrameKind):
    """Frames that carry a file."""

    carries_file = True
    has_long_frames: ClassVar[bool] = False  # of which even a part is worth decoding

    @abstractmethod
    def assembler(self, header: Header) -> Assembler:
        """A new one, for the file that `header` belongs to."""

    @abstractmethod
    def scheme(self, header: Header) -> Encoder | str:
        """The encoder whose bound applies to the frame, or just a name if there is none."""

    def block_numbers(self, header: Header) -> range | None:
        first = header.number * _MOST_BLOCKS  # a file's frames vary in length
        return range(first, first + header.blocks)
