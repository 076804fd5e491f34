"""Chooses a transport from a string, as SoapySDR chooses a driver."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO, cast

from txsim._base.files import is_pipe, open_binary
from txsim.errors import InputError
from txsim.formats import sigmf
from txsim.formats.input_file import InputFile
from txsim.formats.registry import read_file
from txsim.formats.sample_formats import SampleFormat
from txsim.formats.table import Table
from txsim.traces import Trace
from txsim.transports.exports import WAVEFORM_SINKS
from txsim.transports.generators import GENERATOR_SINKS
from txsim.transports.pipes import PipeReader
from txsim.transports.protocol import Sink, Source, TransportOptions
from txsim.transports.raw import FileSource, RawSink
from txsim.transports.sigmf import SigmfSink
from txsim.transports.soapy import SoapySink, SoapySource
from txsim.transports.tick_source import TickSource
from txsim.transports.trace_source import TraceSource
from txsim.transports.tuned_source import tuned_capture
from txsim.transports.wav_sink import WavSink
from txsim.transports.zeromq import ZmqSink, ZmqSource

_SOAPY = "soapy:"

_CONTAINERS = ("bits", "wav")  # as formats, for a pipe or a file with another name
_FEW_TICK_BYTES = 1 << 18  # a longer file of ticks is not worth a working copy


def soapy_arguments(address: str) -> str | None:
    """What follows "soapy:" in a radio's address, or None if the address is no radio's."""
    return address[len(_SOAPY) :] if address.lower().startswith(_SOAPY) else None


def is_zeromq(address: str) -> bool:
    return soapy_arguments(address) is None and "://" in address


def is_file(address: str) -> bool:
    return soapy_arguments(address) is None and not (is_zeromq(address) or is_pipe(Path(address)))


def suffix_of(address: str, sample_format: str | None) -> str:
    """That of a file or a pipe in lower case, or the one that its format stands for; else ""."""
    if soapy_arguments(address) is not None or is_zeromq(address):
        return ""
    name = (sample_format or "").lower()
    return f".{name}" if name in _CONTAINERS else Path(address).suffix.lower()


def carries_waveform(address: str, sample_format: str | None) -> bool:
    """Whether it takes the switching waveform itself, and not a radio's samples."""
    is_raw = sample_format and sample_format.lower() not in (*GENERATOR_SINKS, *_CONTAINERS)
    return suffix_of(address, sample_format) in WAVEFORM_SINKS and not is_raw


def _maker(address: str, options: TransportOptions) -> str | None:
    """The maker of waveform generators whose layout the format names, if it names one."""
    if (name := (options.sample_format or "").lower()) not in GENERATOR_SINKS:
        return None
    if not (is_file(address) and address.lower().endswith(".csv")):
        raise InputError(f"--format {name} is a layout of CSV files: name a .csv, not {address}")
    return name


def files_of(address: str) -> list[Path]:
    """The files that a target or a source stands for."""
    return sigmf.pair_of(Path(address)) or [Path(address)] if is_file(address) else []


def open_sink(target: str | Path, options: TransportOptions | None = None) -> Sink:
    """Open a file, a pipe, a ZeroMQ endpoint or a radio for writing.

    Args:
        target: A path, whose suffix chooses the format, such as .sigmf-meta, .cf32, .wav or .pwl.
            Or a named pipe, "-" for standard output, "tcp://HOST:PORT", or "soapy:driver=NAME".
        options: The sample rate, the format, a radio's tuning and so on.

    Returns:
        A sink for a `with` block. A file appears when the block ends, unless an error ended it.

    Raises:
        InputError: If the target or the options make no sense.

    Examples:
        >>> import tempfile
        >>> import numpy as np
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     with open_sink(f"{folder}/a.cs16") as sink:
        ...         sink.write(np.zeros(100, np.complex64))
        ...     Path(folder, "a.cs16").stat().st_size
        400
    """
    target, options = str(target), options or TransportOptions()
    if maker := _maker(target, options):
        return GENERATOR_SINKS[maker](Path(target), options)
    if (arguments := soapy_arguments(target)) is not None:
        return SoapySink(arguments, options)
    if is_zeromq(target):
        return ZmqSink(target, options)
    suffix = suffix_of(target, options.sample_format)
    if carries_waveform(target, options.sample_format):
        return WAVEFORM_SINKS[suffix](Path(target), options)
    if suffix == ".wav":
        return WavSink(Path(target), options)
    if is_pipe(Path(target)):
        return RawSink(Path(target), options)
    if target.lower().endswith((sigmf.META, sigmf.DATA)):
        return SigmfSink(Path(target), options)
    if target.lower().endswith(".csv"):
        try:
            SampleFormat.from_name(options.sample_format or "")
        except InputError as error:
            raise InputError(
                f"unknown format {options.sample_format!r} for {target}: "
                f"give {' or '.join(GENERATOR_SINKS)}, or leave out --format"
            ) from error
    if target.lower().endswith((*sigmf.ARCHIVES, ".sdriq")):
        raise InputError(f"txsim reads files like {target} but writes none: use .sigmf-meta")
    return RawSink(Path(target), options)


def open_source(
    source: str | Path,
    options: TransportOptions | None = None,
    before_start: Callable[[], None] = lambda: None,
) -> Source:
    """Open a recording, a capture, a pipe, a ZeroMQ endpoint or a radio for reading.

    Args:
        source: A path, whose format is known by the content, or else by the name. Or a named pipe,
            "-" for standard input, "tcp://HOST:PORT", or "soapy:driver=NAME".
        options: The sample rate, the format, a capture's signal, a radio's tuning and so on.
        before_start: Called when a radio has been set up, before its samples begin to flow.

    Returns:
        A source for a `with` block, to iterate over or to give to `txsim.streaming.Receiver.run`.

    Raises:
        InputError: If the file is missing, empty or of an unknown format, or the options make
            no sense.

    Examples:
        >>> import tempfile
        >>> import numpy as np
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     np.ones(100, np.complex64).tofile(f"{folder}/a_250ksps.cf32")
        ...     with open_source(f"{folder}/a_250ksps.cf32") as source:
        ...         source.sample_rate_hz, sum(len(chunk) for chunk in source)
        (250000.0, 100)
    """
    source, options = str(source), options or TransportOptions()
    if _maker(source, options):  # the reader of tables finds the layout by itself
        options = replace(options, sample_format=None)
    if (arguments := soapy_arguments(source)) is not None:
        return SoapySource(arguments, options, lambda _: before_start())
    if is_zeromq(source):
        return ZmqSource(source, options)
    return _open_file(Path(source), options)


def _open_file(path: Path, options: TransportOptions) -> Source:
    name = options.sample_format
    suffix, is_container = suffix_of(str(path), name), (name or "").lower() in _CONTAINERS
    chosen = SampleFormat.from_name(name) if name and not is_container else None
    with ExitStack() as stack:
        if is_pipe(path):
            file, size_bytes = cast(BinaryIO, stack.enter_context(PipeReader(path))), None
        else:
            file, size_bytes = stack.enter_context(open_binary(path)), path.stat().st_size
        given = InputFile(path, file, size_bytes, stack, options.signal, chosen)
        given.stated_suffix = suffix if is_container else None
        is_ticks = suffix == ".bits" and not chosen
        if is_ticks and (size_bytes is None or size_bytes > _FEW_TICK_BYTES):
            return TickSource(given, options)
        content = read_file(given)
        if isinstance(content, Table):
            capture = TraceSource(trace := Trace(content, given.name, options.signal), options)
            capture.warnings += trace.warnings
            return tuned_capture(capture, options)
        recording = FileSource(given, content, options)
    if recording.is_real and not recording.live:
        return tuned_capture(TraceSource.of_recording(recording, given.name, options), options)
    return recording
