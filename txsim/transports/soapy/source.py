"""Samples from a radio."""

import threading
from collections.abc import Callable, Iterator

import numpy as np

from txsim._base.arrays import Samples
from txsim.transports._backlog import Backlog
from txsim.transports.protocol import CHUNK_SAMPLES, Source, TransportOptions
from txsim.transports.soapy.channel import CALL_TIMEOUT_US, Channel
from txsim.transports.soapy.offers import driver_errors

_BACKLOG_SAMPLES = 1 << 25  # what may wait for a busy receiver: 14 s at the default rate
_OVERFLOWED = "the radio overflowed and lost samples: lower the sample rate"


class SoapySource(Source):
    """`before_start` runs once the radio is set up, and may take its time or refuse it."""

    live = True

    def __init__(
        self,
        arguments: str,
        options: TransportOptions,
        before_start: Callable[["SoapySource"], None] = lambda _: None,
    ) -> None:
        super().__init__(options)
        self._channel = Channel(arguments, options, transmit=False)
        self.captured_samples = 0  # read from the radio, though perhaps not yet from here
        try:
            self.settings, self.warnings = self._channel.settings(), self._channel.warnings
            self.sample_rate_hz = self.settings.sample_rate_hz
            before_start(self)
            self._channel.start()
        except BaseException:
            self._channel.close()
            raise
        self._size = max(self._channel.mtu, CHUNK_SAMPLES)
        self._backlog = Backlog(self._read, _BACKLOG_SAMPLES // self._size)

    def __iter__(self) -> Iterator[Samples]:
        silence = f"the radio gave no samples in {self.timeout_seconds:g} s: check it"
        return self._until_silent(self._backlog.take, silence)

    def close(self) -> None:
        try:
            self._backlog.close(wait=True)
        finally:
            self._channel.close()

    def _read(self, stop: threading.Event) -> Iterator[Samples]:
        channel, soapy = self._channel, self._channel.soapy
        chunk, filled = np.empty(self._size, np.complex64), 0
        while not stop.is_set():
            rest = chunk[filled:]
            with driver_errors("receive"):
                code = channel.device.readStream(
                    channel.handle, [rest], len(rest), 0, CALL_TIMEOUT_US
                ).ret
            filled += min(max(code, 0), len(rest))
            if filled == self._size or (filled and code <= 0):
                self.captured_samples += filled
                yield chunk[:filled]
                chunk, filled = np.empty(self._size, np.complex64), 0
            if code in (soapy.SOAPY_SDR_OVERFLOW, soapy.SOAPY_SDR_CORRUPTION):
                # How much was lost is unknown; the frame numbers will tell.
                if _OVERFLOWED not in self.warnings:
                    self.warnings.append(_OVERFLOWED)
            elif code < 0 and code != soapy.SOAPY_SDR_TIMEOUT:
                raise channel.failure(code)
