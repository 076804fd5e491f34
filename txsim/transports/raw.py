"""Files and pipes of samples, and the reading and writing that every recording shares."""

import hashlib
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, nullcontext, suppress
from pathlib import Path

from txsim._base.arrays import Samples
from txsim._base.files import (
    atomic_path,
    check_room,
    is_pipe,
    is_standard_stream,
    naming_failures,
    open_pipe,
    prepare_file,
)
from txsim._base.interrupts import uninterrupted
from txsim.errors import InputError, RunError
from txsim.formats import names
from txsim.formats.headerless import PIPE_FORMAT
from txsim.formats.input_file import InputFile
from txsim.formats.layout import ARCHIVE_ERRORS, TO_THE_END, Layout
from txsim.formats.sample_formats import RAW_FORMATS, SampleFormat
from txsim.transports import pipes
from txsim.transports.channels import IQ, settle_channel
from txsim.transports.protocol import CHUNK_SAMPLES, RATE_ROUNDING, Sink, Source, TransportOptions

_PROBE_SAMPLES = 1 << 20  # that are decoded in each other way, when a format seems wrong
_ALIGNED_BYTES = 48  # a whole number of samples in every format
# As sound programs write, each with the IQ format whose Q lies in its upper half.
MONO_FORMATS = {"ri16_le": "cs8", "rf32_le": "cs16", "ri32_le": "cs16", "ru8": "none"}
_LIKELY_FORMATS = (
    "cf32",
    "cs16",
    "cs8",
    "cu8",
    "cs32",
    "cs24",
    "cu16",
    "cf64",
    "ci16_be",
    "cf32_be",
    *MONO_FORMATS,
)


def _format_to_write(path: Path, options: TransportOptions) -> str:
    if (name := options.sample_format or names.format_by_name(path)) is None:
        raise InputError(
            f"cannot tell the sample format of {path}: name it .sigmf-meta, "
            f"{', '.join(f'.{known}' for known in list(RAW_FORMATS)[:4])}, or give --format"
        )
    return name.lower()


class FileSource(Source):
    """Reads the spans of a file or a pipe, a chunk at a time, and takes over closing it."""

    def __init__(self, given: InputFile, layout: Layout, options: TransportOptions) -> None:
        super().__init__(options)
        self._name, self._skipped, self._layout = given.name, options.skip_bytes, layout
        self.live = self.ends_by_itself = given.is_pipe
        self._file, self._format = layout.file, layout.sample_format
        self._spans = list(layout.spans or [(0, 0)])
        offset, size = self._spans[0]
        self._spans[0] = (offset + self._skipped, size - self._skipped * (size < TO_THE_END))
        self._file.seek(self._spans[0][0])
        sample_bytes = self._format.sample_bytes
        if min(len(self._file.read(sample_bytes)), self._spans[0][1]) < sample_bytes:
            if self._skipped:
                raise InputError(
                    f"{self._name} has no samples past {self._skipped} bytes: skip fewer"
                )
            raise InputError(f"{self._name} is empty: it holds no samples, so record it again")
        if layout.is_sound or self._format.real_channel is not None:
            end = None if self.live else min(self._file.seek(0, 2), offset + size)
            where = (self._file, (self._spans[0][0], end), self._name)
            self._format = settle_channel(self._format, options.signal, *where)
        elif options.signal not in (None, "0", IQ) and not layout.is_chosen:
            self.warnings.append(f"--channel does nothing for {self._name}, which holds IQ")
        self.holds_floats = self._format.component[1] == "f"
        self.is_real = self._format.real_channel is not None
        self._hash = hashlib.sha512() if layout.sha512 and not self._skipped else None
        self.warnings += filter(None, [layout.warning])
        stored_hz, given_hz = layout.sample_rate_hz, self.sample_rate_hz
        if stored_hz and given_hz and abs(stored_hz / given_hz - 1) > RATE_ROUNDING:
            self.warnings.append(f"{self._name} says {stored_hz:g} samples a second; using that")
        self.sample_rate_hz = stored_hz or given_hz or names.rate_by_name(given.path)
        self._bytes_read = 0
        self._stack = given.stack.pop_all()

    def __iter__(self) -> Iterator[Samples]:
        try:
            yield from self._samples()
        except ARCHIVE_ERRORS:
            self.faults.append(f"{self._name} is truncated or damaged: its samples end early")
        if self.faults:
            return
        if self._layout.fault:
            self.faults.append(self._layout.fault)
        elif self._hash and self._hash.hexdigest() != self._layout.sha512:
            self.warnings.append(f"the samples of {self._name} do not match its core:sha512")

    def other_readings(self) -> Iterator[tuple[str, Samples]]:
        with suppress(*ARCHIVE_ERRORS):
            yield from self._other_readings()

    def _samples(self) -> Iterator[Samples]:
        sample_bytes = self._format.sample_bytes
        for offset, size in self._spans:
            self._file.seek(offset)
            while size > 0:
                wanted = min(size, CHUNK_SAMPLES * sample_bytes)
                if isinstance(self._file, pipes.PipeReader):  # what has come must not wait for more
                    wanted = self._file.ready(wanted, sample_bytes)
                raw = self._file.read(wanted)
                self._bytes_read += len(raw)
                if self._hash:
                    self._hash.update(raw)
                yield self._format.decode(raw)
                if len(raw) % sample_bytes or (len(raw) < wanted and size < TO_THE_END // 2):
                    where = "in the middle of a sample" if len(raw) % sample_bytes else "early"
                    self.faults.append(f"{self._name} is truncated: it ends {where}")
                if len(raw) < wanted:
                    return
                size -= wanted

    def _other_readings(self) -> Iterator[tuple[str, Samples]]:
        if self.is_real or self._layout.is_decoded:
            return
        if isinstance(self._file, pipes.PipeReader):
            self._file.stop_reading()
        readings = {"": (self._format, 0)}
        for name in _LIKELY_FORMATS:
            other = SampleFormat.from_name(name)
            if name in MONO_FORMATS or other.component != self._format.component:
                readings[f"--format {name}"] = (other, 0)
                if extra := self._bytes_read % other.sample_bytes:
                    readings[f"--format {name} --skip-bytes {self._skipped + extra}"] = (
                        other,
                        extra,
                    )
        for extra in range(1, self._format.sample_bytes):
            readings[f"--skip-bytes {self._skipped + extra}"] = (self._format, extra)
        # Those that leave no bytes over are the likelier.
        order = sorted(readings, key=lambda options: self._leaves_bytes(*readings[options]))
        # A capture may open with idle noise, so a long one is also tried in its middle.
        is_long = self._bytes_read > 8 * _PROBE_SAMPLES
        middle = self._bytes_read // (2 * _ALIGNED_BYTES) * _ALIGNED_BYTES if is_long else 0
        for place in dict.fromkeys((0, middle)):
            self._file.seek(self._spans[0][0] + place)
            raw = memoryview(self._file.read(8 * _PROBE_SAMPLES))
            for options in order:
                other, extra = readings[options]
                yield options, other.decode(raw[extra:][: _PROBE_SAMPLES * other.sample_bytes])

    def close(self) -> None:
        self._stack.close()

    def _leaves_bytes(self, sample_format: SampleFormat, skipped: int) -> bool:
        return bool((self._bytes_read - skipped) % sample_format.sample_bytes)


class FileSink(Sink):
    """The file appears when the stream ends, or on Ctrl-C; after an error it does not.

    A pipe gets the same bytes as they are written.
    """

    _to_shrink = "send less"

    def __init__(self, path: Path, options: TransportOptions) -> None:
        super().__init__(options)
        self._path, self.is_pipe = path, is_pipe(path)
        self._name = "standard output" if is_standard_stream(path) else str(path)
        with ExitStack() as stack:
            if self.is_pipe:
                self._file = stack.enter_context(open_pipe(path, "wb"))
            else:
                prepare_file(path)
                scratch = stack.enter_context(atomic_path(path))
                self._file = stack.enter_context(scratch.open("wb", buffering=0))
            self._stack = stack.pop_all()
        self._written, self._closed, self._kept = 0, False, False
        self._expected = 0

    def expect(self, samples: int) -> None:
        """Raise `InputError` if so many samples in all will not fit on the disk or in the format.

        Where a sample has no fixed size, the check waits for the first ones and goes by their size.
        """
        self._expected = 0 if self.is_pipe else samples
        if self.sample_bytes and self._expected:
            self._check_room(self.sample_bytes)

    def _check_room(self, sample_bytes: float) -> None:
        size, self._expected = self._expected * sample_bytes, 0
        if self.most_bytes is not None and size > self.most_bytes:
            raise InputError(
                f"{self._path} would pass its format's limit of {self.most_bytes} bytes: send less"
            )
        check_room(self._path, size, self._to_shrink)

    @property
    def unsent_samples(self) -> int:
        return self._written if self._closed and not (self._kept or self.is_pipe) else 0

    def close(self, error: BaseException | None = None) -> None:
        with self._steadily():
            if self._closed:
                return
            self._closed = True
            is_kept = isinstance(error, KeyboardInterrupt) and self._written and not self.is_pipe
            if error is None or is_kept:
                with naming_failures(self._name), self._stack:
                    self._finish()
                self._kept = True
            else:
                # The error is the caller's to report, and not a failure to write this file.
                with suppress(OSError):
                    self._stack.__exit__(RunError, RunError(), None)

    def _append(self, raw: bytes, samples: int) -> None:
        if self._expected and samples:
            self._check_room(len(raw) / samples)
        with self._steadily(), naming_failures(self._name):
            self._put(raw)
            self._written += samples

    def _steadily(self) -> AbstractContextManager[object]:
        """Ctrl-C waits for a file, but not for a pipe, whose reader may never come back."""
        return nullcontext() if self.is_pipe else uninterrupted()

    def _put(self, raw: bytes) -> None:
        rest = memoryview(raw)
        while rest:
            rest = rest[self._file.write(rest) :]

    def _finish(self) -> None:
        self._stack.close()


class RawSink(FileSink):
    _to_shrink = "send less, or give --format cs8"

    def __init__(self, path: Path, options: TransportOptions) -> None:
        is_guess = is_pipe(path) and not (options.sample_format or names.format_by_name(path))
        self._format = SampleFormat.from_name(
            PIPE_FORMAT if is_guess else _format_to_write(path, options)
        )
        self.sample_bytes = self._format.sample_bytes
        self.is_real = self._format.real_channel is not None
        super().__init__(path, options)
        if is_guess:
            self.warnings.append(f"{self._name} gets {PIPE_FORMAT}: --format chooses another")

    def write(self, samples: Samples) -> None:
        self._append(self._format.encode(samples), len(samples))

    def drop_failed_write(self) -> None:
        """Cut off what a failed `write` left, so that the file can still be finished."""
        self._file.truncate(self._written * self._format.sample_bytes)
