"""Files of bare samples, and the reading and writing that every recording shares."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import IO

from txsim._arrays import Samples
from txsim._files import atomic_path, prepare_file
from txsim.errors import InputError
from txsim.transports.protocol import CHUNK_SAMPLES, Sink, Source, TransportOptions
from txsim.transports.sample_formats import RAW_FORMATS, SampleFormat

_SUFFIX_ALIASES = {"cfile": "cf32", "fc32": "cf32", "ci16": "cs16", "sc16": "cs16", "ci8": "cs8"}
_PROBE_SAMPLES = 1 << 20


def raw_format_name(path: Path, options: TransportOptions) -> str:
    suffix = path.suffix.lower().lstrip(".")
    name = (options.sample_format or _SUFFIX_ALIASES.get(suffix, suffix)).lower()
    if options.sample_format is None and name not in RAW_FORMATS:
        raise InputError(
            f"cannot tell the sample format of {path}: name it .sigmf-meta, "
            f"{', '.join(f'.{known}' for known in RAW_FORMATS)}, or give --format"
        )
    return name


def open_recording(path: Path) -> IO[bytes]:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a regular file: give a recording")
        return path.open("rb")
    except OSError as error:
        raise InputError(f"cannot read {path} ({error.strerror}): check the path") from error


class FileSource(Source):
    """Reads spans of a file, a chunk at a time. Subclasses say which spans, in which format."""

    def __init__(self, path: Path, options: TransportOptions) -> None:
        super().__init__(options)
        self._path = path
        with ExitStack() as stack:
            self._file, self._format, self._spans = self._open(stack, options)
            if sum(size for _, size in self._spans) < self._format.sample_bytes:
                raise InputError(f"{path} is empty: it holds no samples, so record it again")
            self._stack = stack.pop_all()

    def _open(
        self, stack: ExitStack, options: TransportOptions
    ) -> tuple[IO[bytes], SampleFormat, Sequence[tuple[int, int]]]:
        """The file, its format, and the (offset, size) in bytes of each run of samples."""
        raise NotImplementedError

    def __iter__(self) -> Iterator[Samples]:
        sample_bytes = self._format.sample_bytes
        for offset, remaining in self._spans:
            self._file.seek(offset)
            while remaining > 0:
                wanted = min(remaining, CHUNK_SAMPLES * sample_bytes)
                raw = self._file.read(wanted)
                self._inspect(raw)
                yield self._format.decode(raw)
                if len(raw) < wanted or len(raw) % sample_bytes:
                    where = "in the middle of a sample" if len(raw) % sample_bytes else "early"
                    self.faults.append(f"{self._path} is truncated: it ends {where}")
                    return
                remaining -= wanted

    def close(self) -> None:
        self._stack.close()

    def _inspect(self, raw: bytes) -> None:
        """Sees every byte that is read."""

    def _take_stored_rate(self, stored_hz: float | None) -> None:
        if stored_hz and self.sample_rate_hz and abs(stored_hz / self.sample_rate_hz - 1) > 1e-6:
            self.warnings.append(f"{self._path} says {stored_hz:g} samples a second; using that")
        self.sample_rate_hz = stored_hz or self.sample_rate_hz


class RawSource(FileSource):
    def _open(
        self, stack: ExitStack, options: TransportOptions
    ) -> tuple[IO[bytes], SampleFormat, Sequence[tuple[int, int]]]:
        file = stack.enter_context(open_recording(self._path))
        sample_format = SampleFormat.from_name(raw_format_name(self._path, options))
        return file, sample_format, [(0, self._path.stat().st_size)]

    def other_readings(self) -> Iterator[tuple[str, Samples]]:
        for name in RAW_FORMATS:
            if (other := SampleFormat.from_name(name)) != self._format:
                self._file.seek(0)
                yield name, other.decode(self._file.read(_PROBE_SAMPLES * other.sample_bytes))


class RawSink(Sink):
    """The file appears when the stream ends, or on Ctrl-C; after an error it does not."""

    def __init__(self, path: Path, options: TransportOptions) -> None:
        super().__init__(options)
        self._format_name = raw_format_name(path, options)
        self._format = SampleFormat.from_name(self._format_name)
        prepare_file(path)
        self._stack = ExitStack()
        self._file = self._stack.enter_context(
            self._stack.enter_context(atomic_path(path)).open("wb")
        )
        self._written = 0

    def write(self, samples: Samples) -> None:
        self._put(self._format.encode(samples))
        self._written += len(samples)

    def close(self, error: BaseException | None = None) -> None:
        if error is None or self._keeps_file(error):
            self._stack.close()
        else:
            self._stack.__exit__(type(error), error, None)

    def _put(self, raw: bytes) -> None:
        self._file.write(raw)

    def _keeps_file(self, error: BaseException | None) -> bool:
        return error is None or (isinstance(error, KeyboardInterrupt) and self._written > 0)
