"""Atomic output files, and text input as people really save it."""

import codecs
import json
import os
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from txsim.errors import InputError

_MAX_TEXT_BYTES = 1 << 20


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


def check_distinct(*paths: Path | None) -> None:
    """Refuse a command that would write over a file that it reads, or write one file twice."""
    seen = set()
    for path in filter(None, paths):
        if (real := os.path.realpath(path)) in seen:
            raise InputError(
                f"{path} would be written over by this command itself: use another name"
            )
        seen.add(real)


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only if the block finishes."""
    scratch = path.with_name(f".{uuid.uuid4().hex[:12]}.partial{path.suffix}")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def write_json(path: Path, document: object) -> None:
    write_text(path, json.dumps(document, indent=2, allow_nan=False) + "\n")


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
