"""Atomic output files, and text input as people really save it."""

import codecs
import errno
import io
import json
import os
import shutil
import sys
import tempfile
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, TextIO

from txsim._base.interrupts import uninterrupted
from txsim.errors import InputError, RunError

_MAX_TEXT_BYTES = 1 << 20
_STANDARD_STREAMS = ("-", "/dev/stdin", "/dev/stdout", "/dev/fd/0", "/dev/fd/1")
_NO_ROOM = "check the disk's free space and permissions"


class WriteError(RunError, OSError):
    """A failure at run time that those who catch OSError still see."""


def prepare_folder(folder: Path) -> None:
    """Create `folder` and prove that it takes files, so that no work is lost later."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder):
            pass
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(
            f"cannot write to folder {folder} ({cause}): choose another output path"
        ) from error


def prepare_file(path: Path) -> None:
    """Prove that `path` can be written, without touching what it holds."""
    prepare_folder(path.parent)
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a regular file: give a file name to write to")
    # The folder's permission would let a rename through, and so would being root.
    if path.exists() and not (path.stat().st_mode & 0o222 and os.access(path, os.W_OK)):
        raise InputError(f"{path} is write-protected: choose another name, or make it writable")


def check_room(path: Path, size: float, cure: str) -> None:
    """Refuse to begin `size` bytes that cannot end. What they replace stays until they do."""
    real = Path(os.path.realpath(path))
    if size > (free := shutil.disk_usage(real if real.is_dir() else real.parent).free):
        raise InputError(
            f"{path} would take {size / 1e6:.1f} MB, and its disk has {free / 1e6:.1f} MB free: "
            f"make room, or {cure}"
        )


def is_standard_stream(path: Path) -> bool:
    return str(path) in _STANDARD_STREAMS


def is_pipe(path: Path) -> bool:
    """Whether `path` is "-", a named pipe or a device such as /dev/null."""
    try:
        return is_standard_stream(path) or path.is_fifo() or path.is_char_device()
    except OSError:
        return False


def open_pipe(path: Path, mode: str) -> io.FileIO:
    """Unbuffered. A named pipe opens when its other end does."""
    try:
        own = is_standard_stream(path)
        pipe = io.FileIO(os.dup(0 if mode == "rb" else 1) if own else path, mode)
    except OSError as error:
        raise InputError(f"cannot open {path} ({error.strerror}): check the path") from error
    if pipe.isatty():
        pipe.close()
        raise InputError(f"{path} is a terminal: join it to a program with |, or name a file")
    return pipe


def write_all(pipe: io.FileIO, data: bytes, name: str) -> None:
    rest = memoryview(data)
    with naming_failures(name):
        while rest:
            rest = rest[os.write(pipe.fileno(), rest) :]


@contextmanager
def naming_failures(name: Path | str) -> Iterator[None]:
    try:
        yield
    except WriteError:
        raise
    except OSError as error:
        cure = "the program that reads it has stopped" if error.errno == errno.EPIPE else _NO_ROOM
        raise WriteError(f"cannot write {name} ({error.strerror or error}): {cure}") from error


def check_distinct(*paths: Path | None) -> None:
    """Refuse a command that would write over a file that it reads, or write one file twice."""
    seen = set()
    for path in filter(None, paths):
        if not is_pipe(path) and os.path.realpath(path) in seen:
            raise InputError(
                f"{path} would be written over by this command itself: use another name"
            )
        seen.add(os.path.realpath(path))


@contextmanager
def reserved(path: Path) -> Iterator[None]:
    """Refuse another command that would reserve `path` meanwhile. A crash leaves no lock held."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    real = Path(os.path.realpath(path))
    marker = real.with_name(f".{zlib.crc32(os.fsencode(real.name)):08x}.reserved")
    with naming_failures(path):
        file = marker.open("a")
    with file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"another command is making {path}, and --no-clobber keeps it: choose another name"
            ) from None
        except OSError:  # a file system with no locks
            pass
        try:
            yield
        finally:
            marker.unlink(missing_ok=True)


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only if the block finishes."""
    real = Path(os.path.realpath(path))  # a link stays a link
    scratch = real.with_name(f".{uuid.uuid4().hex[:12]}.partial{path.suffix}")
    try:
        with naming_failures(path):
            yield scratch
            with uninterrupted():
                with scratch.open("rb+") as written:
                    os.fsync(written.fileno())
                scratch.replace(real)
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_text(path: Path, text: str) -> None:
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def write_json(path: Path, document: object) -> None:
    write_text(path, json.dumps(document, indent=2, allow_nan=False) + "\n")


def open_binary(path: Path) -> io.BufferedReader:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a regular file: give a recording")
        return path.open("rb")
    except OSError as error:
        raise InputError(f"cannot read {path} ({error.strerror}): check the path") from error


def as_text(file: BinaryIO) -> TextIO:
    """As `read_text`, for a file of any size. A byte that is not UTF-8 is taken as Latin-1."""
    encoding = _detect_encoding(file.read(4))
    file.seek(0)
    if encoding == "utf-8":
        return io.TextIOWrapper(file, "utf-8-sig", "txsim-latin-1")
    return io.TextIOWrapper(file, encoding, "replace")


def _as_latin_1(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("latin-1"), error.end


codecs.register_error("txsim-latin-1", _as_latin_1)


def read_text(path: Path, max_bytes: int = _MAX_TEXT_BYTES) -> str:
    """Read UTF-8, UTF-16 or UTF-32, with or without a BOM; lines end in a plain newline."""
    try:
        with path.open("rb") as file:
            raw = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot read {path} ({error.strerror}): check the path") from error
    if len(raw) > max_bytes:
        raise InputError(f"{path} is larger than the limit of {max_bytes} bytes: check the path")
    return decode_text(raw, path)


def decode_text(raw: bytes, path: Path) -> str:
    encoding = _detect_encoding(raw)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise InputError(
            f"{path}, line {line}, is not {encoding.upper()} text: save the file as UTF-8"
        ) from error
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def _detect_encoding(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # Every format read here opens with an ASCII character, so zero bytes give a wide one away.
    if b"\0\0\0" in raw[:4]:
        return "utf-32-le" if raw[0] else "utf-32-be"
    if raw[:1] == b"\0":
        return "utf-16-be"
    return "utf-16-le" if raw[1:2] == b"\0" else "utf-8"
