"""Transmits and receives at once, through one radio or two."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace

from txsim.errors import InputError, RunError, TxsimError
from txsim.modem import PayloadFrames
from txsim.streaming.receiver import Receiver
from txsim.streaming.reception import Reception
from txsim.streaming.transmitter import Transmitter
from txsim.streaming.warm_up import warm_up
from txsim.transports import Sink, Source, TransportOptions
from txsim.transports.addresses import soapy_arguments
from txsim.transports.soapy import SoapySink, SoapySource
from txsim.transports.virtual import VirtualSink, parse_impairments

_QUIET_SECONDS = 1.0  # after the last sample is sent, this much silence ends the test


def loopback(
    transmitter: Transmitter,
    receiver: Receiver,
    device: str = "virtual",
    options: TransportOptions | None = None,
    *,
    receive_device: str | None = None,
    receive_options: TransportOptions | None = None,
    after_chunk: Callable[[], None] = lambda: None,
) -> Reception:
    """`device` is virtual[:SETTINGS] or soapy:ARGS. It also receives, unless another is named."""
    options = options or TransportOptions()
    # A transmit gain or antenna means nothing to the receiver.
    receive_options = receive_options or replace(options, gain_db=None, antenna=None)
    with _open(device, options, receive_device, receive_options) as (sink, source):
        if isinstance(sink, SoapySink):
            warm_up(isinstance(transmitter.content, PayloadFrames))
        sender = _Sender(transmitter, sink)
        heard, heard_at = 0, time.monotonic()

        def is_over() -> bool:
            nonlocal heard, heard_at
            after_chunk()
            if receiver.monitor.samples > heard or sender.is_alive():
                heard, heard_at = receiver.monitor.samples, time.monotonic()
            return time.monotonic() > heard_at + _QUIET_SECONDS

        try:
            sender.start()
            reception = receiver.run(source, is_over)
        finally:
            sender.stop.set()
            source.close()
            if sender.ident is not None:
                sender.join()
    if sender.error is not None and not isinstance(sender.error, TxsimError):
        raise sender.error
    return replace(
        reception,
        frames_lost=max(reception.frames_lost, transmitter.content.frames - reception.frames),
        warnings=(*sink.warnings, *reception.warnings),
        faults=((str(sender.error),) if sender.error else ()) + reception.faults,
    )


class _Sender(threading.Thread):
    def __init__(self, transmitter: Transmitter, sink: Sink) -> None:
        super().__init__(daemon=True)
        self._transmitter, self._sink = transmitter, sink
        self.stop = threading.Event()
        self.error: Exception | None = None

    def run(self) -> None:
        try:
            with self._sink:
                self._transmitter.send(self._sink, self._check)
        except Exception as error:  # reported on the receiving side
            self.error = None if self.stop.is_set() else error

    def _check(self) -> None:
        if self.stop.is_set():
            raise RunError("the receiver has stopped")


@contextmanager
def _open(
    device: str, options: TransportOptions, second: str | None, receive_options: TransportOptions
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
        source = stack.enter_context(SoapySource(receiving, receive_options))
        assert source.sample_rate_hz is not None
        if abs(source.sample_rate_hz / sink.sample_rate_hz - 1) > 2e-4:
            raise RunError(
                f"the radios chose {sink.sample_rate_hz:g} and {source.sample_rate_hz:g} samples "
                "a second: give a --sample-rate that both support"
            )
        yield sink, source
