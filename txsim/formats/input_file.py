"""What every reader is given."""

import zipfile
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import BinaryIO

from txsim._base.files import is_standard_stream
from txsim.formats.sample_formats import SampleFormat

_HEAD_BYTES = 1 << 13
_PIPE_HEAD_BYTES = 12  # a slow sender should not be kept waiting for


@dataclass
class InputFile:
    path: Path
    file: BinaryIO
    size_bytes: int | None  # None for a pipe
    stack: ExitStack  # closes whatever else a reader opens
    channel: str | None = None  # the signal that the user named
    sample_format: SampleFormat | None = None  # that the user gave
    stated_suffix: str | None = None  # that of the format which the user named, such as ".wav"

    def __post_init__(self) -> None:
        self.head = self.file.read(_PIPE_HEAD_BYTES if self.is_pipe else _HEAD_BYTES)
        self.file.seek(0)

    @property
    def name(self) -> str:
        """For messages."""
        return "standard input" if is_standard_stream(self.path) else str(self.path)

    @property
    def is_pipe(self) -> bool:
        return self.size_bytes is None

    @cached_property
    def zipped_names(self) -> list[str]:
        """The members, if it is a whole zip archive."""
        if self.is_pipe or not self.head.startswith(b"PK\3\4"):
            return []
        try:
            with zipfile.ZipFile(self.path) as archive:
                return archive.namelist()
        except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError):
            return []
