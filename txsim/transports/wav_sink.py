"""Sound files: one real channel for an audio cable, or I and Q for an SDR program."""

import struct
from pathlib import Path

import numpy as np

from txsim._base.arrays import Samples
from txsim.errors import InputError
from txsim.formats.sample_formats import SampleFormat
from txsim.transports.protocol import TransportOptions
from txsim.transports.raw import FileSink

AUDIO_RATE_HZ = 48000.0
_HEADER = struct.Struct("<4sI4s4sIHHIIHH4sI")
_UNKNOWN_SIZE = 0xFFFFFFFF  # which sox, aplay and ffmpeg take for a stream
_MOST_BYTES = (1 << 32) - 64  # the header states sizes in 32 bits, and counts itself
_RATE_LIMIT_HZ = 1 << 30  # it also states the bytes a second in 32 bits, at up to 4 a sample
_WHOLE_HZ = 1e-6  # it states a whole rate, so only a float's rounding may be dropped
_FASTEST_AUDIO_HZ = 192e3  # a faster file is for no sound card, and needs no longer a rest
_AUDIO_REST_SECONDS = 0.25  # a player may fade in, and a sound card may wake late


class WavSink(FileSink):
    """16-bit PCM. The real channel is I: the waveform on its carrier."""

    most_bytes = _MOST_BYTES

    def __init__(self, path: Path, options: TransportOptions) -> None:
        self._iq, self.is_real = options.iq, not options.iq
        rate_hz = options.sample_rate_hz or (None if self._iq else AUDIO_RATE_HZ)
        if rate_hz is not None and (
            abs(rate_hz - round(rate_hz)) > _WHOLE_HZ or rate_hz >= _RATE_LIMIT_HZ
        ):
            raise InputError(f"a WAV file cannot state {rate_hz:.12g} samples a second: round it")
        if (options.sample_format or "cs16").lower() not in ("cs16", "wav"):
            raise InputError("txsim writes WAV files with 16 bits: leave out --format")
        super().__init__(path, options)
        self.sample_rate_hz = rate_hz or self.sample_rate_hz
        self.sample_bytes = 4 if self._iq else 2
        self._put(self._header(_UNKNOWN_SIZE))
        if not self._iq:
            self._put(
                bytes(2 * int(_AUDIO_REST_SECONDS * min(self.sample_rate_hz, _FASTEST_AUDIO_HZ)))
            )

    def write(self, samples: Samples) -> None:
        values = np.frombuffer(SampleFormat("=i2").encode(samples), np.int16)
        self._append((values if self._iq else values[::2]).tobytes(), len(samples))

    def _finish(self) -> None:
        if not self.is_pipe:
            size = self._file.tell() - _HEADER.size
            self._file.seek(0)
            self._put(self._header(size))
        super()._finish()

    def _header(self, size: int) -> bytes:
        rate, width = round(self.sample_rate_hz), self.sample_bytes or 0
        whole = min(size + _HEADER.size - 8, _UNKNOWN_SIZE)
        form = (16, 1, 1 + self._iq, rate, rate * width, width, 16)
        return _HEADER.pack(b"RIFF", whole, b"WAVE", b"fmt ", *form, b"data", size)
