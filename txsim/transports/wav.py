"""IQ WAV files, as SDR programs record them: I on the left channel, Q on the right."""

import struct
from collections.abc import Sequence
from contextlib import ExitStack
from typing import IO

from txsim.errors import InputError
from txsim.transports.protocol import TransportOptions
from txsim.transports.raw import FileSource, open_recording
from txsim.transports.sample_formats import SampleFormat

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_COMPONENTS = {
    (_PCM, 8): "<u1",
    (_PCM, 16): "<i2",
    (_PCM, 32): "<i4",
    (_FLOAT, 32): "<f4",
    (_FLOAT, 64): "<f8",
}
_UNKNOWN_SIZES = (0, 0xFFFFFFFF)  # RF64, or a recorder that was stopped before it went back


class WavSource(FileSource):
    """Parsed here because `wave` reads no floats, and scipy reads no truncated file."""

    def _open(
        self, stack: ExitStack, options: TransportOptions
    ) -> tuple[IO[bytes], SampleFormat, Sequence[tuple[int, int]]]:
        file = stack.enter_context(open_recording(self._path))
        head = file.read(12)
        if not head:
            raise InputError(f"{self._path} is empty: record it again")
        if head[:4] not in (b"RIFF", b"RF64") or head[8:] != b"WAVE":
            raise InputError(f"{self._path} is not a WAV file: if it is raw, give --format")
        sample_format = None
        while len(chunk := file.read(8)) == 8:
            name, size = struct.unpack("<4sI", chunk)
            start = file.tell()
            if name == b"fmt " and len(body := file.read(min(size, 40))) >= 16:
                sample_format = self._read_format(body)
            elif name == b"data" and sample_format:
                rest = self._path.stat().st_size - start
                return file, sample_format, [(start, rest if size in _UNKNOWN_SIZES else size)]
            file.seek(start + size + size % 2)
        raise InputError(f"{self._path} is truncated before its samples: record it again")

    def _read_format(self, body: bytes) -> SampleFormat:
        coding, channels, rate_hz, _, _, bits = struct.unpack_from("<HHIIHH", body)
        if coding == _EXTENSIBLE:
            coding = int.from_bytes(body[24:26], "little")
        if channels != 2:
            raise InputError(f"{self._path} has {channels} channel(s): IQ needs exactly 2")
        if (coding, bits) not in _COMPONENTS:
            raise InputError(
                f"{self._path} has {bits}-bit samples in coding {coding}: "
                "convert it to 8, 16 or 32-bit PCM, or to float"
            )
        self._take_stored_rate(float(rate_hz))
        return SampleFormat(_COMPONENTS[coding, bits])
