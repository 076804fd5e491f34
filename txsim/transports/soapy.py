"""Real radios, through SoapySDR."""

import queue
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import numpy as np

from txsim._arrays import Samples
from txsim.errors import InputError, RunError, TxsimError
from txsim.transports._soapy_bindings import load_soapy
from txsim.transports.protocol import (
    CHUNK_SAMPLES,
    DEFAULT_SAMPLE_RATE_HZ,
    Sink,
    Source,
    TransportOptions,
)

_CALL_TIMEOUT_US = 100_000
_BACKLOG_SAMPLES = 1 << 24  # what may wait for a busy receiver: 7 s at the default rate
_DRAIN_SECONDS = 0.5
_OVERFLOWED = "the radio overflowed and lost samples: lower the sample rate"


def check_radio_request(arguments: str, options: TransportOptions, transmit: bool) -> None:
    """Nothing may be keyed, or tuned, by default."""
    named = [part.partition("=")[2].strip() for part in arguments.split(",")]
    if transmit and not any(named):
        raise InputError("name the radio to transmit on, as in soapy:driver=hackrf")
    if options.frequency_hz is None:
        raise InputError("a radio needs a frequency: give --frequency, such as 433.92MHz")


@contextmanager
def _driver_errors(doing: str) -> Iterator[None]:
    try:
        yield
    except TxsimError:
        raise
    except (RuntimeError, ValueError) as error:  # how the bindings pass on a driver's exception
        raise RunError(f"the radio failed to {doing}: {error}") from error


class _Stream:
    """One direction of one channel. SoapySDR shares a device that is opened twice."""

    def __init__(self, arguments: str, options: TransportOptions, transmit: bool) -> None:
        check_radio_request(arguments, options, transmit)
        self.soapy = load_soapy()
        self.warnings: list[str] = []
        self._verb = "transmit" if transmit else "receive"
        self._direction = self.soapy.SOAPY_SDR_TX if transmit else self.soapy.SOAPY_SDR_RX
        with ExitStack() as stack, _driver_errors(f"set up to {self._verb}"):
            self.device = self._find(arguments)
            stack.callback(self.device.close)
            self.sample_rate_hz = self._configure(options, transmit)
            self.full_duplex = bool(self.device.getFullDuplex(self._direction, options.channel))
            self.handle = self.device.setupStream(
                self._direction, self.soapy.SOAPY_SDR_CF32, [options.channel]
            )
            stack.callback(self.device.closeStream, self.handle)
            self.mtu = max(1, min(int(self.device.getStreamMTU(self.handle)), 1 << 20))
            self._stack = stack.pop_all()
        self.active = False

    def activate(self) -> None:
        if (code := self.device.activateStream(self.handle)) != 0:
            raise self.failure(code)
        self._stack.callback(self.device.deactivateStream, self.handle)
        self.active = True

    def failure(self, code: int) -> RunError:
        return RunError(f"the radio failed to {self._verb} ({self.soapy.errToStr(code)})")

    def close(self) -> None:
        self.active = False
        with _driver_errors("close"):
            self._stack.close()

    def _find(self, arguments: str) -> Any:
        try:
            return self.soapy.Device(arguments)
        except RuntimeError as error:
            raise RunError(
                f"no SoapySDR device opens as {arguments!r} ({error}): "
                "check the cable and the driver with `txsim doctor --find-radios`"
            ) from error

    def _configure(self, options: TransportOptions, transmit: bool) -> float:
        device, where = self.device, (self._direction, options.channel)
        if options.channel >= (channels := device.getNumChannels(self._direction)):
            raise InputError(
                f"the radio has {channels} channel(s) that can {self._verb}: "
                "choose another --channel or another device"
            )
        # The gain comes first, so that nothing is ever tuned at a gain nobody asked for.
        gains = device.getGainRange(*where)
        gain_db = gains.minimum() if transmit and options.gain_db is None else options.gain_db
        if gain_db is not None:
            _check_range("gain", gain_db, [gains])
            if not transmit and device.hasGainMode(*where):
                device.setGainMode(*where, False)
            device.setGain(*where, gain_db)
        if options.antenna is not None:
            known = {name.lower(): name for name in device.listAntennas(*where)}
            if options.antenna.lower() not in known:
                choices = ", ".join(known.values())
                raise InputError(f"unknown antenna {options.antenna!r}: choose from {choices}")
            device.setAntenna(*where, known[options.antenna.lower()])
        assert options.frequency_hz is not None
        _check_range("frequency", options.frequency_hz, device.getFrequencyRange(*where))
        device.setFrequency(*where, options.frequency_hz)
        asked_hz = options.sample_rate_hz or DEFAULT_SAMPLE_RATE_HZ
        device.setSampleRate(*where, asked_hz)
        rate_hz = float(device.getSampleRate(*where)) or asked_hz
        if abs(rate_hz / asked_hz - 1) > 1e-6:
            self.warnings.append(
                f"the radio will {self._verb} at {rate_hz:.9g} samples a second, not {asked_hz:.9g}"
            )
        return rate_hz


def _check_range(name: str, value: float, ranges: Any) -> None:
    spans = [(span.minimum(), span.maximum()) for span in ranges]
    if spans and not any(low <= value <= high for low, high in spans):
        known = ", ".join(f"{low:g} to {high:g}" for low, high in spans)
        raise InputError(f"{name} is {value:g}, outside the radio's range: choose from {known}")


class SoapySink(Sink):
    """The transmitter is keyed by the first `write`, and always ends on zeros."""

    def __init__(self, arguments: str, options: TransportOptions) -> None:
        super().__init__(options)
        self._stream = _Stream(arguments, options, transmit=True)
        self.sample_rate_hz, self.warnings = self._stream.sample_rate_hz, self._stream.warnings
        self._timeout_seconds = options.timeout_seconds
        self.full_duplex = self._stream.full_duplex

    def write(self, samples: Samples) -> None:
        with _driver_errors("transmit"):
            if not self._stream.active:
                self._stream.activate()
            self._send(np.ascontiguousarray(samples, np.complex64), 0, self._timeout_seconds)

    def close(self, error: BaseException | None = None) -> None:
        try:
            if self._stream.active:
                with suppress(*((RunError,) if error else ())), _driver_errors("end its burst"):
                    self._end_burst(_DRAIN_SECONDS if error else self._timeout_seconds)
        finally:
            self._stream.close()

    def _end_burst(self, timeout_seconds: float) -> None:
        """Some radios hold their last sample as a carrier, and some send only full buffers."""
        stream, soapy = self._stream, self._stream.soapy
        zeros = np.zeros(stream.mtu, np.complex64)
        self._send(zeros, 0, timeout_seconds)
        self._send(zeros, soapy.SOAPY_SDR_END_BURST, timeout_seconds)
        deadline = time.monotonic() + _DRAIN_SECONDS
        while (remaining := deadline - time.monotonic()) > 0:
            status = stream.device.readStreamStatus(stream.handle, _CALL_TIMEOUT_US)
            if status.ret == 0 and status.flags & soapy.SOAPY_SDR_END_BURST:
                return
            if status.ret == soapy.SOAPY_SDR_NOT_SUPPORTED:
                time.sleep(remaining)  # no word from the driver: give its buffers time to empty

    def _send(self, samples: Samples, flags: int, timeout_seconds: float) -> None:
        stream, soapy = self._stream, self._stream.soapy
        sent, deadline = 0, time.monotonic() + timeout_seconds
        while sent < len(samples):
            part = samples[sent : sent + stream.mtu]
            code = stream.device.writeStream(
                stream.handle, [part], len(part), flags, 0, _CALL_TIMEOUT_US
            ).ret
            if code > 0:
                sent += min(code, len(part))  # a driver may claim more than it was given
                deadline = time.monotonic() + timeout_seconds
            elif code not in (0, soapy.SOAPY_SDR_TIMEOUT, soapy.SOAPY_SDR_UNDERFLOW):
                raise stream.failure(code)
            elif time.monotonic() > deadline:
                raise RunError(f"the radio took no samples for {timeout_seconds:g} s: check it")


class SoapySource(Source):
    """Reads on a thread of its own, so the radio does not overflow while a frame is worked on."""

    live = True

    def __init__(self, arguments: str, options: TransportOptions) -> None:
        super().__init__(options)
        self._stream = _Stream(arguments, options, transmit=False)
        self.sample_rate_hz, self.warnings = self._stream.sample_rate_hz, self._stream.warnings
        self._size = max(self._stream.mtu, CHUNK_SAMPLES)
        self._chunks: queue.Queue[Samples | Exception] = queue.Queue(_BACKLOG_SAMPLES // self._size)
        self._stop = threading.Event()
        self._reader = threading.Thread(target=self._read_until_stopped, daemon=True)
        try:
            with _driver_errors("start receiving"):
                self._stream.activate()
        except BaseException:
            self._stream.close()
            raise
        self._reader.start()

    def __iter__(self) -> Iterator[Samples]:
        silence = f"the radio gave no samples in {self.timeout_seconds:g} s: check it"
        return self._until_silent(self._poll, silence)

    def _poll(self, seconds: float) -> Samples | None:
        try:
            chunk = self._chunks.get(timeout=seconds)
        except queue.Empty:
            return None
        if isinstance(chunk, Exception):
            raise chunk
        return chunk

    def close(self) -> None:
        if self._stop.is_set():
            return
        self._stop.set()
        self._reader.join()
        self._stream.close()

    def _read_until_stopped(self) -> None:
        try:
            with _driver_errors("receive"):
                while not self._stop.is_set():
                    if len(chunk := self._read_chunk()):
                        self._hand_over(chunk)
        except Exception as error:  # raised again on the reading side
            self._hand_over(error)

    def _read_chunk(self) -> Samples:
        stream, soapy = self._stream, self._stream.soapy
        chunk, filled = np.empty(self._size, np.complex64), 0
        while filled < self._size and not self._stop.is_set():
            rest = chunk[filled:]
            code = stream.device.readStream(
                stream.handle, [rest], len(rest), 0, _CALL_TIMEOUT_US
            ).ret
            if code > 0:
                filled += min(code, len(rest))
            elif code in (soapy.SOAPY_SDR_OVERFLOW, soapy.SOAPY_SDR_CORRUPTION):
                # How much was lost is unknown; the frame numbers will tell.
                if _OVERFLOWED not in self.warnings:
                    self.warnings.append(_OVERFLOWED)
            elif code in (0, soapy.SOAPY_SDR_TIMEOUT):
                break
            else:
                self._hand_over(chunk[:filled])
                raise stream.failure(code)
        return chunk[:filled]

    def _hand_over(self, item: Samples | Exception) -> None:
        while not self._stop.is_set():
            with suppress(queue.Full):
                self._chunks.put(item, timeout=0.1)
                return
