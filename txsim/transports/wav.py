"""WAV files: sound, or IQ as SDR programs record it, with I on the left and Q on the right.

Parsed here because the libraries need to seek, and believe a size field that is wrong.
"""

import struct
from pathlib import Path
from typing import IO

from txsim.errors import InputError
from txsim.transports.layout import TO_THE_END, Layout
from txsim.transports.sample_formats import SampleFormat

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_COMPONENTS = {
    (_PCM, 1): "<u1",
    (_PCM, 2): "<i2",
    (_PCM, 3): "<i3",
    (_PCM, 4): "<i4",
    (_FLOAT, 4): "<f4",
    (_FLOAT, 8): "<f8",
}
_CHUNK = struct.Struct("<4sI")
# A recorder that streams, or was stopped before it went back, leaves 0 or about 2³¹ or 2³².
_PLACEHOLDER_SLACK = 1 << 20


def read_layout(
    file: IO[bytes], path: Path, size: int | None, chosen: SampleFormat | None
) -> Layout | None:
    """None if it is no WAV file. `size` is None for a pipe."""
    head = file.read(12)
    if head[:4] not in (b"RIFF", b"RF64", b"BW64") or head[8:] != b"WAVE":
        if path.suffix.lower() != ".wav" or chosen:
            return None
        if not head:
            raise InputError(f"{path} is empty: record it again")
        raise InputError(f"{path} is not a WAV file: if it is raw, give --format")
    description, long_size = None, 0
    while len(chunk := file.read(_CHUNK.size)) == _CHUNK.size:
        (name, stated), start = _CHUNK.unpack(chunk), file.tell()
        if name == b"data" and description:
            sample_format, rate_hz = description
            stated = long_size if stated == 0xFFFFFFFF and long_size else stated
            # A pipe cannot be looked into, so it runs to its end unless more chunks are announced.
            if size is None and int.from_bytes(head[4:8], "little") + 8 <= start + stated + 1:
                stated = 0
            length, warning = _data_size(file, path, start, stated, size)
            return Layout(
                sample_format, [(start, length)], rate_hz, warning, is_sound=chosen is None
            )
        body = file.read(min(stated, 40))
        if name == b"fmt " and len(body) >= 16:
            description = _read_format(body, path, chosen)
        elif name == b"ds64":
            long_size = int.from_bytes(body[8:16], "little")
        file.seek(start + stated)
        if stated % 2 and file.read(1) != b"\0":  # some writers leave out the padding
            file.seek(start + stated)
    raise InputError(f"{path} is truncated before its samples: record it again")


def _read_format(
    body: bytes, path: Path, chosen: SampleFormat | None
) -> tuple[SampleFormat, float]:
    coding, channels, rate_hz, _, frame_bytes, bits = struct.unpack_from("<HHIIHH", body)
    if chosen:
        return chosen, float(rate_hz)
    if coding == _EXTENSIBLE:
        coding = int.from_bytes(body[24:26], "little")
    if not 0 < channels <= 64:
        raise InputError(f"{path} says that it has {channels} channels: give --format")
    width = 4 if (bits, frame_bytes) == (24, 4 * channels) else -(-bits // 8)
    if (coding, width) not in _COMPONENTS:
        raise InputError(
            f"{path} has {bits}-bit samples in coding {coding}: "
            "convert it to PCM of 8 to 32 bits or to float, or give --format"
        )
    return SampleFormat(_COMPONENTS[coding, width], channels=channels), float(rate_hz)


def _data_size(
    file: IO[bytes], path: Path, start: int, stated: int, size: int | None
) -> tuple[int, str | None]:
    """Too large a size means a truncated file. Too small a one leaves samples, not chunks."""
    if size is not None and start + stated <= size and _are_chunks(file, start + stated, size):
        return stated, None
    is_placeholder = stated == 0 or -stated % (1 << 31) < _PLACEHOLDER_SLACK
    if size is None or is_placeholder:
        return TO_THE_END if is_placeholder else stated, None
    if start + stated > size:
        return stated, None
    return (
        TO_THE_END,
        f"{path} says that it has {stated} bytes of samples: reading all {size - start}",
    )


def _are_chunks(file: IO[bytes], position: int, size: int) -> bool:
    """Whether nothing, or a chunk that fits, lies between `position` and the end."""
    file.seek(position + position % 2)
    if len(chunk := file.read(_CHUNK.size)) < _CHUNK.size:
        return True
    name, length = _CHUNK.unpack(chunk)
    is_tag = name.startswith((b"ID3", b"TAG"))
    return bool(is_tag) or bool(
        name.replace(b" ", b"").isalnum() and position + _CHUNK.size + length <= size
    )
