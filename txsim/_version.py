"""The release's number, and a fingerprint of the source that moves even if the number does not."""

from collections.abc import Iterator
from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from importlib.resources.abc import Traversable

__version__ = "0.4.0"  # The number of this release.


@cache
def source_fingerprint() -> str:
    """Of the code and tables as installed. It needs no git, and is the same on every system."""
    from hashlib import sha256
    from importlib.resources import files

    digest = sha256()
    for package in ("txsim", "firmware_models"):
        for name, content in sorted(_sources(files(package), package)):
            digest.update(name.encode() + sha256(content).digest())
    return digest.hexdigest()[:12]


def _sources(folder: "Traversable", prefix: str) -> Iterator[tuple[str, bytes]]:
    for entry in folder.iterdir():
        if entry.name.startswith((".", "__pycache__")):
            continue
        if entry.is_dir():
            yield from _sources(entry, f"{prefix}/{entry.name}")
        elif entry.name.endswith((".py", ".json")):
            yield f"{prefix}/{entry.name}", entry.read_bytes().replace(b"\r\n", b"\n")
