"""Transmits and receives at once, through one radio or two."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace

from txsim.errors import InputError, RunError, TxsimError
from txsim.streaming.receiver import Receiver
from txsim.streaming.reception import Reception
from txsim.streaming.ticks import GivenTicks
from txsim.streaming.transmitter import Transmitter
from txsim.streaming.warm_up import warm_up
from txsim.transports import RadioSettings, Sink, Source, TransportOptions
from txsim.transports.addresses import soapy_arguments
from txsim.transports.soapy import SoapySink, SoapySource
from txsim.transports.virtual import VirtualSink, parse_impairments

# Once the last sample is on the air, this much more of the stream, or of silence, ends the test.
_AFTER_SECONDS = 1.0
_SAME_RATE = 1e-3  # relative: a radio whose rate moves by more has one clock for both directions


def loopback(
    transmitter: Transmitter,
    receiver: Receiver,
    device: str = "virtual",
    options: TransportOptions | None = None,
    *,
    receive_device: str | None = None,
    receive_options: TransportOptions | None = None,
    after_chunk: Callable[[], None] = lambda: None,
    before_start: Callable[[tuple[RadioSettings, ...]], None] = lambda _: None,
) -> Reception:
    """Transmit and receive at the same time, through the virtual radio or real ones.

    Put an attenuator between a real transmitter and its receiver.

    Args:
        transmitter: What to send.
        receiver: A new `Receiver`. Afterwards it holds the file, if one was sent.
        device: "virtual", "virtual:NAME=VALUE,..." or "soapy:driver=NAME".
        options: The transmitting radio's settings. A real radio needs `frequency_hz`.
        receive_device: A second radio to receive with. By default `device` does both.
        receive_options: The receiving radio's settings. By default they are `options` without the
            gain, antenna, sample rate and stream arguments. With no sample rate, the radio takes
            the transmitter's, or the next one up that it offers.
        after_chunk: Called after each chunk of received samples, as for a progress display.
        before_start: Called with the settings of real radios, before any of them transmits.

    Returns:
        What was measured. Every frame that did not arrive counts as lost, and a radio's failure
            while sending is among the `faults`.

    Raises:
        InputError: If a device is unknown, or cannot do what the options ask.

    Examples:
        >>> from txsim.modem import Modulator, PayloadFrames
        >>> receiver = Receiver()
        >>> reception = loopback(Transmitter(PayloadFrames(b"hi"), Modulator(snr_db=30)), receiver)
        >>> reception.frames_lost, reception.payload.whole, receiver.payload
        (0, True, b'hi')
    """
    options = options or TransportOptions()
    # What was chosen for the transmitter means nothing to the receiver.
    receive_options = receive_options or replace(
        options, gain_db=None, antenna=None, sample_rate_hz=None, stream_arguments=None
    )
    if transmitter.modulator.snr_db is not None:
        receiver._limit_to(transmitter.modulator.snr_db)
    radios = _open(transmitter, device, options, receive_device, receive_options, before_start)
    with radios as (sink, source):
        sender = _Sender(transmitter, sink)
        heard, heard_at, last_sample = 0, time.monotonic(), math.inf

        def is_over() -> bool:
            nonlocal heard, heard_at, last_sample
            after_chunk()
            if receiver.monitor.samples > heard or sender.is_alive():
                heard, heard_at = receiver.monitor.samples, time.monotonic()
            if isinstance(source, SoapySource) and not sender.is_alive():
                more = _AFTER_SECONDS * (source.sample_rate_hz or 0.0)
                last_sample = min(last_sample, source.captured_samples + more)
            return heard > last_sample or time.monotonic() > heard_at + _AFTER_SECONDS

        try:
            sender.start()
            reception = receiver.run(source, is_over)
        finally:
            sender.stop()
            source.close()
            if sender.ident is not None:
                sender.join()
    if sender.error is not None and not isinstance(sender.error, TxsimError):
        raise sender.error
    return replace(
        reception,
        frames_lost=max(reception.frames_lost, transmitter.content.frames - reception.frames),
        radios=(*filter(None, [sink.settings]), *reception.radios),
        warnings=(*sink.warnings, *reception.warnings),
        faults=((str(sender.error),) if sender.error else ()) + reception.faults,
    )


class _Sender(threading.Thread):
    def __init__(self, transmitter: Transmitter, sink: Sink) -> None:
        super().__init__(daemon=True)
        self._transmitter, self._sink, self._stopped = transmitter, sink, False
        self.error: Exception | None = None

    def run(self) -> None:
        try:
            with self._sink:
                self._transmitter.send(self._sink, self._check)
        except Exception as error:  # reported on the receiving side
            self.error = None if self._stopped else error

    def stop(self) -> None:
        self._stopped = True
        if isinstance(self._sink, SoapySink):
            self._sink.abandon()

    def _check(self) -> None:
        if self._stopped:
            raise RunError("the receiver has stopped")


@contextmanager
def _open(
    transmitter: Transmitter,
    device: str,
    options: TransportOptions,
    second: str | None,
    receive_options: TransportOptions,
    before_start: Callable[[tuple[RadioSettings, ...]], None],
) -> Iterator[tuple[Sink, Source]]:
    name, _, settings = device.partition(":")
    if name.lower() == "virtual":
        if second is not None:
            raise InputError("the virtual radio is its own receiver: leave out --rx-device")
        virtual = VirtualSink(parse_impairments(settings), options)
        yield virtual, virtual.source
        return
    sending, receiving = soapy_arguments(device), soapy_arguments(second or device)
    if sending is None or receiving is None:
        wrong = device if sending is None else second
        raise InputError(f"unknown device {wrong!r}: give virtual, or soapy:driver=NAME")
    with ExitStack() as stack:
        sink = stack.enter_context(SoapySink(sending, options))
        if sending == receiving and not sink.full_duplex:
            raise InputError("this radio cannot receive while it transmits: add an --rx-device")

        def prepare(source: SoapySource) -> None:
            chosen_hz = sink.sample_rate_hz
            sink.read_settings()
            if abs(sink.sample_rate_hz / chosen_hz - 1) > _SAME_RATE:
                raise InputError(
                    "this radio has one sample rate for both ways: leave out --rx-sample-rate"
                )
            assert sink.settings and source.settings
            modulator = transmitter.modulator
            ratio = source.settings.sample_rate_hz / sink.sample_rate_hz
            source.expected_rate = modulator.rate * ratio
            if source.expected_rate < modulator.fewest_samples_per_interval:
                needed_hz = (
                    sink.sample_rate_hz * modulator.fewest_samples_per_interval / modulator.rate
                )
                raise InputError(
                    f"the signal needs a receiver at {needed_hz:g} samples a second, and this one "
                    f"runs at {source.sample_rate_hz:g}: lower --sample-rate"
                )
            if receive_options.sample_rate_hz is None:
                source.warnings[:] = [w for w in source.warnings if "samples a second" not in w]
            before_start((sink.settings, source.settings))
            table = getattr(getattr(transmitter.content, "encoder", None), "table", None)
            if not isinstance(transmitter.content, GivenTicks):
                warm_up([transmitter.content], modulator, table)

        rate_hz = receive_options.sample_rate_hz or sink.sample_rate_hz
        listening = replace(receive_options, sample_rate_hz=rate_hz)
        yield sink, stack.enter_context(SoapySource(receiving, listening, prepare))
