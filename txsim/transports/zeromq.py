"""ZeroMQ streams, in the form that GNU Radio's stock blocks read and write."""

import struct
import time
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import zmq

from txsim._base.arrays import Floats, Samples
from txsim._base.checks import check_choice
from txsim.errors import InputError, RunError
from txsim.formats.sample_formats import SampleFormat
from txsim.transports import _gnuradio_tags
from txsim.transports.protocol import Sink, Source, TransportOptions

_SAMPLES_PER_MESSAGE = 8192
_MAX_MESSAGE_BYTES = 1 << 26  # so that a peer cannot fill the memory with one message
# Messages that may queue. PUSH and PULL then block; PUB drops, so it gets more room.
_QUEUE_MESSAGES = {"pub": 2048, "sub": 2048}
_RECEIVERS = {"push": "pull", "pub": "sub", "rep": "req"}
_SENDERS = {receiver: sender for sender, receiver in _RECEIVERS.items()}
_REQUEST = struct.Struct("<I")  # the most samples that the reply may hold
_LONGEST_KEY = 255  # bytes: a longer first part of a message is taken for samples
_PADDING_MS = 2000  # spent on the closing silence, since the receiver may rightly have left
_TIMED_OUT = 0.99  # of the timeout: closing gives no error, so its duration must tell
_EDGE_HEADER = struct.Struct("<4sIQdQ")  # magic, version, frame number, duration, edge count
_EDGE_MAGIC, _EDGE_VERSION = b"TXSE", 1


class ZmqSink(Sink):
    def __init__(self, endpoint: str, options: TransportOptions) -> None:
        super().__init__(options)
        self._kind = options.zmq_socket or "push"
        check_choice("sending ZeroMQ socket", self._kind, _RECEIVERS)
        self._key = _key(options, self._kind)
        self._format = SampleFormat.from_name(options.sample_format or "cf32")
        self._endpoint, self._options = endpoint, options
        self._socket = _open_socket(endpoint, self._kind, options.zmq_bind is not False)
        self._wait_ms = self._socket.sndtimeo = _milliseconds(options.timeout_seconds)
        self._messages = self._samples = self._unsent = 0
        self._started_at, self.is_paced = 0.0, options.pace
        if self._kind == "pub" and not options.pace:
            self.warnings.append("pub drops what a slow subscriber misses: add --pace, or use push")

    def write(self, samples: Samples) -> None:
        while len(samples):
            count = self._await_request()
            part, samples = samples[:count], samples[count:]
            header = _gnuradio_tags.empty_header(self._samples) if self._options.zmq_tags else b""
            self._send(header + self._format.encode(part), len(part))

    def write_padding(self, samples: Samples) -> None:
        end = self._samples + len(samples)
        self._wait_ms = self._socket.sndtimeo = min(self._wait_ms, _PADDING_MS)
        with suppress(RunError):
            self.write(samples)
        self._unsent = end - self._samples

    @property
    def unsent_samples(self) -> int:
        return self._unsent

    def write_edges(self, frame_number: int, times: Floats, duration: float, samples: int) -> None:
        """Send a frame as its switching times, in place of the `samples` it would take."""
        header = _EDGE_HEADER.pack(_EDGE_MAGIC, _EDGE_VERSION, frame_number, duration, len(times))
        self._await_request()
        self._send(header + np.asarray(times, "<f8").tobytes(), samples)

    def close(self, error: BaseException | None = None) -> None:
        if self._socket.closed:
            return
        timeout, began = self._options.timeout_seconds, time.monotonic()
        self._socket.context.destroy(linger=0 if error else _milliseconds(timeout))
        if error is None and time.monotonic() - began > _TIMED_OUT * timeout:
            raise RunError(f"the receiver on {self._endpoint} did not take the last samples")

    def _send(self, message: bytes, samples: int) -> None:
        if self._messages == 0 and self._kind == "pub" and self._options.zmq_wait:
            self._await_subscriber()
        if self._messages and self._options.pace:
            due = self._started_at + self._samples / self.sample_rate_hz
            time.sleep(max(due - time.monotonic(), 0.0))
        try:
            self._socket.send_multipart([self._key, message] if self._key else [message])
        except zmq.Again as error:
            raise self._no_peer() from error
        if self._messages == 0:
            self._started_at = time.monotonic()
        self._messages, self._samples = self._messages + 1, self._samples + samples

    def _await_request(self) -> int:
        """How many samples the next message may hold. Only REP has to be asked."""
        if self._kind != "rep":
            return _SAMPLES_PER_MESSAGE
        if not self._socket.poll(self._wait_ms):
            raise self._no_peer()
        request = self._socket.recv_multipart()[0]
        wanted = _REQUEST.unpack_from(request)[0] if len(request) >= _REQUEST.size else 0
        return min(wanted, _SAMPLES_PER_MESSAGE) or _SAMPLES_PER_MESSAGE

    def _await_subscriber(self) -> None:
        """PUB drops everything until someone subscribes; XPUB, its twin, says when."""
        if not self._socket.poll(self._wait_ms):
            raise self._no_peer()
        if not self._key.startswith(wanted := self._socket.recv()[1:]):
            key = wanted.decode(errors="replace")
            self.warnings.append(
                f"a subscriber wants the key {key!r}, and gets nothing: give --zmq-key"
            )

    def _no_peer(self) -> RunError:
        what = "the receiver stopped reading from" if self._messages else "no receiver joined"
        return RunError(
            f"{what} {self._endpoint} for {self._options.timeout_seconds:g} s: run one with a "
            f"{_RECEIVERS[self._kind]} socket, or raise --timeout"
        )


class ZmqSource(Source):
    """Ends when nothing has come for the timeout."""

    live = True

    def __init__(self, endpoint: str, options: TransportOptions) -> None:
        super().__init__(options)
        self._kind = options.zmq_socket or "pull"
        check_choice("receiving ZeroMQ socket", self._kind, _SENDERS)
        self._key, self._asked = _key(options, self._kind), False
        self._format = SampleFormat.from_name(options.sample_format or "cf32")
        self._endpoint = endpoint
        self._socket = _open_socket(endpoint, self._kind, options.zmq_bind is True)
        if self._kind == "sub":
            self._socket.subscribe(self._key)

    def __iter__(self) -> Iterator[Samples]:
        key = f" and the key {self._key.decode()!r}" if self._key else ""
        return self._until_silent(
            self._poll,
            f"nothing came from {self._endpoint} in {self.timeout_seconds:g} s: "
            f"start a sender with a {_SENDERS[self._kind]} socket{key}, or raise --timeout",
        )

    def _poll(self, seconds: float) -> Samples | None:
        if self._kind == "req" and not self._asked:
            if not self._socket.poll(_milliseconds(seconds), zmq.POLLOUT):
                return None
            self._socket.send(_REQUEST.pack(_SAMPLES_PER_MESSAGE))
            self._asked = True
        if not self._socket.poll(_milliseconds(seconds)):
            return None
        parts, self._asked = self._socket.recv_multipart(), False
        if self._kind == "sub" and len(parts) > 1 and (self._key or self._is_key(parts[0])):
            del parts[0]
        message = b"".join(parts)
        if message.startswith(_EDGE_MAGIC + _EDGE_VERSION.to_bytes(4, "little")):
            raise RunError(f"{self._endpoint} carries switching times: send --stream samples")
        body = memoryview(message)[_gnuradio_tags.header_size(message) :]
        if len(body) % self._format.sample_bytes:
            raise RunError(
                f"a message of {len(body)} bytes is no whole number of samples: "
                "check the sender's item type against --format"
            )
        return self._format.decode(body)

    def _is_key(self, part: bytes) -> bool:
        """With no key given, a first part is one if it is short, and text or no whole samples."""
        if len(part) > _LONGEST_KEY or _gnuradio_tags.header_size(part):
            return False
        return bool(len(part) % self._format.sample_bytes) or _is_text(part)

    def close(self) -> None:
        self._socket.context.destroy(linger=0)


def _is_text(part: bytes) -> bool:
    try:
        return part.decode().isprintable()
    except UnicodeDecodeError:
        return False


def _key(options: TransportOptions, kind: str) -> bytes:
    if options.zmq_key and kind not in ("pub", "sub"):
        raise InputError(f"a {kind} socket has no key: give --zmq-socket pub or sub")
    key = (options.zmq_key or "").encode(errors="replace")
    if len(key) > _LONGEST_KEY:
        raise InputError(f"the ZeroMQ key is longer than {_LONGEST_KEY} bytes: shorten it")
    return key


def _milliseconds(seconds: float) -> int:
    return round(1000 * seconds)


def _open_socket(endpoint: str, kind: str, bind: bool) -> "zmq.Socket[bytes]":
    address = _address(endpoint)
    socket: zmq.Socket[bytes] = zmq.Context().socket(
        zmq.XPUB if kind == "pub" else zmq.SocketType[kind.upper()]
    )
    socket.hwm, socket.maxmsgsize, socket.ipv6 = (
        _QUEUE_MESSAGES.get(kind, 64),
        _MAX_MESSAGE_BYTES,
        "[" in address,
    )
    if kind == "push":
        socket.immediate = True  # or a connecting socket would queue for a peer that is not there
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
