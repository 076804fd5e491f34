"""The table of the kinds of frame. A new kind is a `FrameKind` in its own file, and a line here."""

from txsim.errors import InputError
from txsim.modem.baseline_frames import BaselineKind
from txsim.modem.firmware_frames import FirmwareKind
from txsim.modem.fitted.assembler import FittedKind
from txsim.modem.fitted.stream import FittedStreamKind
from txsim.modem.frame_kind import FileKind, SeededKind
from txsim.modem.header import VERSION, Header
from txsim.modem.payload import PayloadKind
from txsim.modem.probe import ProbeKind
from txsim.modem.sequential_kind import StreamKind
from txsim.modem.two_streams import as_one_stream

# The first that has a header's version and content reads it.
KINDS: tuple[SeededKind | FileKind, ...] = (
    ProbeKind(),
    BaselineKind(),
    FirmwareKind(),
    PayloadKind(),
    StreamKind(),
    FittedKind(),
    FittedStreamKind(),
)


def kind_of(header: Header) -> SeededKind | FileKind:
    header = as_one_stream(header)[0]
    for kind in KINDS:
        if header.content in kind.contents and header.version in kind.versions:
            return kind
    if header.version == VERSION:
        raise InputError(f"the frames carry an unknown scheme ({header.content}): upgrade txsim")
    raise InputError(f"the frames have format version {header.version}: upgrade txsim")
