"""ZeroMQ streams, in the form that GNU Radio's stock blocks read and write."""

import struct
import time
from collections.abc import Iterator

import numpy as np
import zmq

from txsim._arrays import Floats, Samples
from txsim._checks import check_choice
from txsim.errors import InputError, RunError
from txsim.transports import _gnuradio_tags
from txsim.transports.protocol import Sink, Source, TransportOptions
from txsim.transports.sample_formats import SampleFormat

_SAMPLES_PER_MESSAGE = 8192
_MAX_MESSAGE_BYTES = 1 << 26
# Messages that may queue. PUSH and PULL then block; PUB drops, so it gets more room.
_QUEUE_MESSAGES = {"push": 64, "pull": 64, "pub": 2048, "sub": 2048}
_EDGE_HEADER = struct.Struct("<4sIQdQ")  # magic, version, frame number, duration, edge count
_EDGE_MAGIC, _EDGE_VERSION = b"TXSE", 1


class ZmqSink(Sink):
    def __init__(self, endpoint: str, options: TransportOptions) -> None:
        super().__init__(options)
        self._kind = options.zmq_socket or "push"
        check_choice("sending ZeroMQ socket", self._kind, ("push", "pub"))
        self._format = SampleFormat.from_name(options.sample_format or "cf32")
        self._endpoint, self._options = endpoint, options
        self._socket = _open_socket(endpoint, self._kind, options.zmq_bind is not False)
        self._socket.sndtimeo = _milliseconds(options.timeout_seconds)
        self._messages = self._samples = 0
        self._started_at = 0.0
        if self._kind == "pub" and not options.pace:
            self.warnings.append("pub drops what a slow subscriber misses: add --pace, or use push")

    def write(self, samples: Samples) -> None:
        for start in range(0, len(samples), _SAMPLES_PER_MESSAGE):
            part = samples[start : start + _SAMPLES_PER_MESSAGE]
            header = _gnuradio_tags.empty_header(self._samples) if self._options.zmq_tags else b""
            self._send(header + self._format.encode(part), len(part))

    def write_edges(self, frame_number: int, times: Floats, duration: float, samples: int) -> None:
        """Send a frame as its switching times, in place of the `samples` it would take."""
        header = _EDGE_HEADER.pack(_EDGE_MAGIC, _EDGE_VERSION, frame_number, duration, len(times))
        self._send(header + np.asarray(times, "<f8").tobytes(), samples)

    def close(self, error: BaseException | None = None) -> None:
        if self._socket.closed:
            return
        timeout, began = self._options.timeout_seconds, time.monotonic()
        self._socket.context.destroy(linger=0 if error else _milliseconds(timeout))
        if error is None and time.monotonic() - began > 0.99 * timeout:
            raise RunError(f"the receiver on {self._endpoint} did not take the last samples")

    def _send(self, message: bytes, samples: int) -> None:
        if self._messages == 0 and self._kind == "pub" and self._options.zmq_wait:
            self._await_subscriber()
        if self._messages and self._options.pace:
            due = self._started_at + self._samples / self.sample_rate_hz
            time.sleep(max(due - time.monotonic(), 0.0))
        try:
            self._socket.send(message)
        except zmq.Again as error:
            raise self._no_peer() from error
        if self._messages == 0:
            self._started_at = time.monotonic()
        self._messages, self._samples = self._messages + 1, self._samples + samples

    def _await_subscriber(self) -> None:
        """PUB drops everything until someone subscribes; XPUB, its twin, says when."""
        if not self._socket.poll(_milliseconds(self._options.timeout_seconds)):
            raise self._no_peer()

    def _no_peer(self) -> RunError:
        what = "the receiver stopped reading from" if self._messages else "no receiver joined"
        return RunError(
            f"{what} {self._endpoint} for {self._options.timeout_seconds:g} s: run one with a "
            f"{'pull' if self._kind == 'push' else 'sub'} socket, or raise --timeout"
        )


class ZmqSource(Source):
    """Ends when nothing has come for the timeout."""

    live = True

    def __init__(self, endpoint: str, options: TransportOptions) -> None:
        super().__init__(options)
        self._kind = options.zmq_socket or "pull"
        check_choice("receiving ZeroMQ socket", self._kind, ("pull", "sub"))
        self._format = SampleFormat.from_name(options.sample_format or "cf32")
        self._endpoint = endpoint
        self._socket = _open_socket(endpoint, self._kind, options.zmq_bind is True)

    def __iter__(self) -> Iterator[Samples]:
        kind = "push" if self._kind == "pull" else "pub"
        return self._until_silent(
            self._poll,
            f"nothing came from {self._endpoint} in {self.timeout_seconds:g} s: "
            f"start a sender with a {kind} socket, or raise --timeout",
        )

    def _poll(self, seconds: float) -> Samples | None:
        if not self._socket.poll(_milliseconds(seconds)):
            return None
        parts = self._socket.recv_multipart()
        # A publisher's topic, if it has one, comes first in a part of its own.
        message = b"".join(parts[self._kind == "sub" and len(parts) > 1 :])
        if message.startswith(_EDGE_MAGIC + _EDGE_VERSION.to_bytes(4, "little")):
            raise RunError(f"{self._endpoint} carries switching times: send --stream samples")
        body = memoryview(message)[_gnuradio_tags.header_size(message) :]
        if len(body) % self._format.sample_bytes:
            raise RunError(
                f"a message of {len(body)} bytes is no whole number of samples: "
                "check the sender's item type against --format"
            )
        return self._format.decode(body)

    def close(self) -> None:
        self._socket.context.destroy(linger=0)


def _milliseconds(seconds: float) -> int:
    return round(1000 * seconds)


def _open_socket(endpoint: str, kind: str, bind: bool) -> "zmq.Socket[bytes]":
    address = _address(endpoint)
    kinds = {"push": zmq.PUSH, "pull": zmq.PULL, "pub": zmq.XPUB, "sub": zmq.SUB}
    socket: zmq.Socket[bytes] = zmq.Context().socket(kinds[kind])
    socket.hwm, socket.maxmsgsize, socket.ipv6 = (
        _QUEUE_MESSAGES[kind],
        _MAX_MESSAGE_BYTES,
        "[" in address,
    )
    if kind == "push":
        socket.immediate = True  # or a connecting socket would queue for a peer that is not there
    if kind == "sub":
        socket.subscribe(b"")
    try:
        (socket.bind if bind else socket.connect)(address)
    except zmq.ZMQError as error:
        socket.context.destroy(linger=0)
        if error.errno == zmq.EADDRINUSE:
            raise RunError(
                f"the port of {address} is in use: choose another, or connect with --zmq-connect"
            ) from error
        verb, cause = "bind" if bind else "connect to", zmq.strerror(error.errno or 0)
        raise InputError(
            f"cannot {verb} {endpoint} ({cause}): write it as tcp://127.0.0.1:5555"
        ) from error
    return socket


def _address(endpoint: str) -> str:
    """A TCP endpoint that names no host means loopback."""
    protocol, _, rest = endpoint.partition("://")
    if protocol.lower() == "ipc":
        return f"ipc://{rest}"
    host, _, port = rest.rpartition(":")
    if protocol.lower() != "tcp" or not (port.isdecimal() and 0 < int(port[:9]) < 65536):
        raise InputError(f"{endpoint} is no ZeroMQ endpoint: write it as tcp://127.0.0.1:5555")
    return f"tcp://{'127.0.0.1' if host.lower() in ('', 'localhost') else host}:{port}"
