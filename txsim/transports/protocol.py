"""Where IQ samples go, and where they come from."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from types import TracebackType
from typing import Self

import numpy as np

from txsim._base.arrays import Floats, Samples
from txsim._base.checks import check_count, check_number
from txsim.errors import InputError, RunError

DEFAULT_SAMPLE_RATE_HZ = 2.4e6
CHUNK_SAMPLES = 1 << 16
RATE_ROUNDING = 1e-6  # relative: sample rates that differ by less are one rate, rounded
_POLL_SECONDS = 0.1  # how long a silent source may keep its reader from deciding to stop


@dataclass(frozen=True, kw_only=True)
class TransportOptions:
    """The settings for one end of a stream. Each transport reads those that concern it.

    Attributes:
        sample_rate_hz: Samples a second. None means 2.4 MS/s for a radio or a sink, and 48 kHz for
            sound. A rate that a file states overrides it.
        timeout_seconds: The longest wait for a peer, a radio or, on a live source, a frame.
        sample_format: The samples' type, such as "cf32", "cs16" or "cu8". None goes by the file's
            header or name. For a .csv it is the generator's layout, "keysight" or "siglent".
        signal: The name or number of the column or channel to read from a capture.
        bandwidth_hz: W, which sets the time scale of a .pwl or .csv file. None means 200 kHz.
        iq: Write I and Q to a WAV file, in place of one real channel.
        skip_bytes: The length of a header that txsim does not know, to be passed over.
        zmq_socket: "push" (the default), "pub" or "rep" to send. "pull" (the default), "sub" or
            "req" to receive.
        zmq_key: The topic of a pub or sub socket.
        zmq_bind: Whether to bind or to connect. By default the sender binds.
        zmq_tags: Send GNU Radio's tag header. A receiver always accepts it.
        zmq_wait: Whether a pub socket waits for its first subscriber.
        pace: Send to ZeroMQ no faster than the sample rate.
        frequency_hz: A radio's tuning. There is no default, and a radio needs one.
        gain_db: A radio's gain. None means the lowest to transmit. To receive, it means the middle
            of the range on a radio with automatic gain control, and no change on others.
        agc: Let a receiving radio set its own gain. It excludes `gain_db`.
        analog_bandwidth_hz: The width of a radio's analog filter. None means about the sample rate.
        stream_arguments: "KEY=VALUE,..." for SoapySDR's setupStream.
        antenna: The name of a radio's port.
        channel: The number of a radio's channel.

    Examples:
        >>> TransportOptions(frequency_hz=433.92e6, gain_db=20).timeout_seconds
        20.0
    """

    sample_rate_hz: float | None = None
    timeout_seconds: float = 20.0
    sample_format: str | None = None
    signal: str | None = None
    bandwidth_hz: float | None = None
    iq: bool = False
    skip_bytes: int = 0
    zmq_socket: str | None = None
    zmq_key: str | None = None
    zmq_bind: bool | None = None
    zmq_tags: bool = False
    zmq_wait: bool = True
    pace: bool = False
    frequency_hz: float | None = None
    gain_db: float | None = None
    agc: bool = False
    analog_bandwidth_hz: float | None = None
    stream_arguments: str | None = None
    antenna: str | None = None
    channel: int = 0

    def __post_init__(self) -> None:
        if self.sample_rate_hz is not None:
            check_number("sample_rate", self.sample_rate_hz, 1.0, 1e11)
        if self.frequency_hz is not None:
            check_number("frequency", self.frequency_hz, 1.0, 1e12)
        if self.gain_db is not None:
            check_number("gain", self.gain_db, -200.0, 200.0)
        if self.analog_bandwidth_hz is not None:
            check_number("analog_bandwidth", self.analog_bandwidth_hz, 1.0, 1e11)
        if self.agc and self.gain_db is not None:
            raise InputError("automatic gain control and a gain exclude each other: give one")
        check_count("skip_bytes", self.skip_bytes, 0, 2**60)
        check_number("timeout", self.timeout_seconds, 0.01, 1e6)
        check_count("channel", self.channel, 0, 255)


@dataclass(frozen=True, kw_only=True)
class RadioSettings:
    """What one direction of a radio was really set to, as its driver reads it back.

    Attributes:
        direction: "transmit" or "receive".
        driver: The name of the SoapySDR driver.
        sample_rate_hz: Complex samples a second.
        frequency_hz: The tuning.
        gain_db: The overall gain, on the driver's own scale.
        gain_is_reduction: Whether a higher `gain_db` means less gain, as on an SDRplay.
        agc: Whether automatic gain control is on.
        analog_bandwidth_hz: The width of the analog filter, or None if the driver reports none.
        antenna: The name of the port.
        stream_arguments: The "KEY=VALUE,..." that the stream was opened with.
    """

    direction: str
    driver: str
    sample_rate_hz: float
    frequency_hz: float
    gain_db: float
    gain_is_reduction: bool
    agc: bool
    analog_bandwidth_hz: float | None
    antenna: str
    stream_arguments: str


class Sink(ABC):
    """Somewhere to write IQ samples: a file, a pipe, a socket or a radio.

    Get one from `open_sink`, and use it in a `with` block, which closes it whatever happens.
    A subclass must define `write` and `close`.

    Attributes:
        sample_rate_hz: The rate at which the far end really runs, after any rounding by a radio.
        sample_bytes: The size of one sample in a file or a pipe, if that is fixed.
        is_real: Whether the sink keeps I and drops Q, as a sound file of one channel does.
        most_bytes: The most bytes of samples that the file's format allows, or None for no limit.
        settings: What the radio was set to, or None if this is no radio.
        warnings: Sentences on what went wrong without stopping the stream, such as underflows.
    """

    sample_rate_hz: float
    sample_bytes: int | None = None
    is_real = False
    is_paced = False  # its `write` takes as long as the samples last
    most_bytes: int | None = None
    settings: RadioSettings | None = None

    def __init__(self, options: TransportOptions) -> None:
        self.sample_rate_hz = options.sample_rate_hz or DEFAULT_SAMPLE_RATE_HZ
        self.warnings: list[str] = []

    @property
    def unsent_samples(self) -> int:
        """How many of the samples written have not gone out: still queued, or lost on closing."""
        return 0

    @abstractmethod
    def write(self, samples: Samples) -> None:
        """Send all of `samples`, or raise `RunError`. They are complex64 (n,), at full scale ±1."""

    def write_padding(self, samples: Samples) -> None:
        """Send the silence after the last frame. It is no error if the receiver has left."""
        self.write(samples)

    @abstractmethod
    def close(self, error: BaseException | None = None) -> None:
        """Finish the stream. `error` is what cut it short, if anything did."""

    def annotate(self, first_sample: int, count: int, label: str) -> None:  # noqa: B027
        """Label `count` samples from `first_sample` on. Only a SigMF recording keeps labels."""

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.close(error)


class Source(ABC):
    """Somewhere to read samples from: a file, a pipe, a socket or a radio.

    Get one from `open_source`, and use it in a `with` block. Iterating over it yields complex64
    arrays of shape (n,) until the stream ends. An empty array means that nothing has come for a
    moment. A subclass need only define `__iter__`.

    An oscilloscope's file has far more samples than the receiver needs, so its source filters them
    and yields fewer. The file's samples are then called the source's *own*.

    Attributes:
        sample_rate_hz: The rate of the samples that it yields, if that is known.
        timeout_seconds: How long to wait for samples, or for a frame, if the source is live.
        warnings: Sentences on what was assumed, or went wrong without spoiling the stream.
        faults: Sentences on damage that was found while reading, such as a truncated file.
        live: Whether samples keep coming for as long as one listens.
        is_real: Whether Q is zero throughout.
        holds_floats: Whether the stream's bytes are read as floating-point numbers.
        ends_by_itself: Whether a live source may also be closed by its sender, as a pipe may.
        settings: What the radio was set to, or None if this is no radio.
        expected_rate: The samples in a Nyquist interval, if the sender is known.
        name: What messages call the source.
        is_excerpt: Whether it starts and ends at any moment, as an oscilloscope's memory does.
            Frames that its ends cut off are then not counted as lost.
        unit: What a yielded sample of 1 stands for, in volts or whatever the file counts.
        own_step: The time between its own samples, counted in yielded samples. It is 0 if no
            steady clock took them, as in a circuit simulator.
        own_count: How many own samples it has, if they are evenly spaced and the number is known.
        mixed_by: The frequency by which it has mixed a capture down, in cycles per yielded sample.
    """

    live = False
    is_real = False
    holds_floats = False
    ends_by_itself = False
    settings: RadioSettings | None = None
    expected_rate: float | None = None
    name = "the stream"
    is_excerpt = False
    unit = 1.0
    own_step = 1.0
    own_count: int | None = None
    mixed_by = 0.0

    def __init__(self, options: TransportOptions) -> None:
        self.sample_rate_hz = options.sample_rate_hz
        self.timeout_seconds = options.timeout_seconds
        self.warnings: list[str] = []
        self.faults: list[str] = []  # damage to the stream, found while reading it

    @abstractmethod
    def __iter__(self) -> Iterator[Samples]: ...

    def close(self) -> None:  # noqa: B027
        """Release the file, socket or device."""

    def own_values(self, anchor: float, start: float, stop: float) -> tuple[Floats, Floats] | None:
        """A stretch of the unfiltered signal, or None if the source does not keep it.

        Args:
            anchor: The position of a sample that has already been yielded.
            start: Where the stretch begins, in yielded samples after `anchor`.
            stop: Where it ends, likewise.

        Returns:
            Positions, counted as `start` is, and values in the file's unit, each of shape (n,).
                Straight lines between these points draw the signal.
        """
        return None

    def other_readings(self) -> Iterator[tuple[str, Samples]]:
        """Decode parts of a stream that has ended in other ways, in case its format was mistaken.

        Yields:
            The command-line options for a reading, such as "--format cu8", and the samples that it
                gives. Likelier readings come first. The one that was used has "" as its options.
        """
        return iter(())

    def gain_advice(self, more: bool) -> str:
        """The words that tell a user how to get more signal, or less if `more` is False."""
        if self.settings and self.settings.gain_is_reduction:
            return f"{'lower' if more else 'raise'} the gain setting, which is a reduction here"
        return f"{'raise' if more else 'lower'} the gain"

    def _until_silent(
        self, poll: Callable[[float], Samples | None], complaint: str
    ) -> Iterator[Samples]:
        """What `poll` brings, until it has brought nothing for the timeout.

        An empty chunk marks each short wait, so that the reader can decide to stop sooner.
        """
        waited, heard = 0.0, False
        while waited < self.timeout_seconds:
            began = time.monotonic()
            chunk = poll(_POLL_SECONDS)
            silent = chunk is None or not len(chunk)
            waited, heard = (waited + time.monotonic() - began, heard) if silent else (0.0, True)
            yield np.zeros(0, np.complex64) if chunk is None else chunk
        if not heard:
            raise RunError(complaint)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
