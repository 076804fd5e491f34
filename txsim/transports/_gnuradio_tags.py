"""The header that GNU Radio's ZeroMQ blocks put before the samples when "pass tags" is on."""

import struct

from txsim.errors import RunError

_HEADER = struct.Struct("<HBQQ")  # magic, version, offset of the first sample, tag count
_MAGIC, _VERSION = 0x5FF0, 1

# Serialised PMTs, by their first byte. Their own numbers are big-endian.
_FIXED_SIZES = {0x00: 0, 0x01: 0, 0x03: 4, 0x04: 8, 0x05: 16, 0x06: 0, 0x0B: 8, 0x0D: 8}
_SYMBOL, _PAIR, _VECTOR, _DICTIONARY, _UNIFORM_VECTOR, _TUPLE = 0x02, 0x07, 0x08, 0x09, 0x0A, 0x0C
_UNIFORM_ITEM_SIZES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)


def empty_header(first_sample: int) -> bytes:
    return _HEADER.pack(_MAGIC, _VERSION, first_sample, 0)


def header_size(message: bytes) -> int:
    """The bytes of header at the start of `message`: 0 if it has none."""
    if len(message) < _HEADER.size:
        return 0
    magic, version, _, tags = _HEADER.unpack_from(message)
    # Bare samples start with these three bytes once in 16 million; a sane count settles it.
    if (magic, version) != (_MAGIC, _VERSION) or tags > len(message):
        return 0
    position = _HEADER.size
    try:
        for _ in range(tags):
            position = _skip_values(message, position + 8, 3)
        if position > len(message):
            raise IndexError(position)
    except (IndexError, struct.error) as error:
        raise RunError("a GNU Radio tag header is damaged: turn off its 'pass tags'") from error
    return position


def _skip_values(message: bytes, position: int, pending: int) -> int:
    while pending:
        kind, position, pending = message[position], position + 1, pending - 1
        if kind in _FIXED_SIZES:
            position += _FIXED_SIZES[kind]
        elif kind == _SYMBOL:
            position += 2 + struct.unpack_from(">H", message, position)[0]
        elif kind in (_PAIR, _DICTIONARY):
            pending += 2
        elif kind in (_VECTOR, _TUPLE):
            pending += struct.unpack_from(">I", message, position)[0]
            position += 4
        elif kind == _UNIFORM_VECTOR:
            item, count, padding = struct.unpack_from(">BIB", message, position)
            position += 6 + padding + count * _UNIFORM_ITEM_SIZES[item & 0x7F]
        else:
            raise IndexError(kind)
    return position
