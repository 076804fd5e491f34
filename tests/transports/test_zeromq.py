import json
import struct
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
import zmq
from peers import ROOT, TXSIM, free_endpoint, gnuradio_python, running

from txsim import RunError
from txsim.transports import TransportOptions, _gnuradio_tags, open_sink, open_source
from txsim.transports.zeromq import _address

PATIENT = ("--timeout", 150)  # the peer may have to compile first


@pytest.mark.parametrize(
    ("sending", "receiving"),
    [
        ((), ()),
        (("--zmq-connect", "--zmq-tags"), ("--zmq-bind",)),
        (("--zmq-socket", "pub", "--pace"), ("--zmq-socket", "sub")),
        (("--zmq-socket", "rep"), ("--zmq-socket", "req")),
    ],
)
def test_a_file_crosses(cli, sending, receiving):
    endpoint, data = free_endpoint(), np.random.default_rng(0).bytes(30_000)
    Path("in.bin").write_bytes(data)
    with running(
        *TXSIM, "transmit", "--to", endpoint, "--payload", "in.bin", *sending, *PATIENT
    ) as sender:
        found = cli(
            "receive",
            "--from",
            endpoint,
            "--payload-out",
            "out.bin",
            *receiving,
            *PATIENT,
            "--json",
        )
        assert sender.wait(60) == 0
    assert found.json["frames_lost"] == 0
    assert Path("out.bin").read_bytes() == data


@pytest.mark.parametrize(
    ("sending", "receiving", "tags", "key"),
    [
        ("push", "pull", False, ()),
        ("push", "pull", True, ()),
        ("rep", "req", True, ()),
        ("pub", "sub", False, ("--zmq-key", "8 letter")),
    ],
)
@pytest.mark.slow
def test_through_a_gnu_radio_flowgraph(cli, sending, receiving, tags, key):
    python, source, sink = gnuradio_python(), free_endpoint(), free_endpoint()
    graph = [python, ROOT / "examples/gnuradio_channel.py", "--source", source, "--sink", sink]
    graph += ["--sockets", sending, *(["--key", key[1]] if key else [])]
    send = [*TXSIM, "transmit", "--to", source, "--frames", 5, "--zmq-socket", sending, *key]
    send += PATIENT
    with running(*graph, *["--tags"] * tags), running(*send, *["--zmq-tags"] * tags):
        listening = ("--from", sink, "--zmq-socket", receiving, *key, *PATIENT)
        found = cli("receive", *listening, "--json").json
    assert (found["frames"], found["frames_lost"]) == (5, 0)
    assert found["clock_ppm"] == pytest.approx(30, abs=1)
    assert found["carrier_offset"] == pytest.approx(0.01, abs=1e-4)
    # The ±1 level is 1/1.9, the taps give 1.09 at the carrier, and each rail has half the noise.
    assert found["snr_db"] == pytest.approx(10 * np.log10((1.09 / 1.9) ** 2 * 6 / 0.005), abs=0.3)
    assert found["mi_lower"] == pytest.approx(found["bound"], abs=0.1)


@pytest.mark.parametrize(
    ("key", "first_part"),
    [(None, b""), (None, b"iq"), (None, b"8 letter"), ("\x01" * 8, b"\x01" * 8), (None, None)],
)
@pytest.mark.parametrize("header", [b"", _gnuradio_tags.empty_header(0)])
def test_a_key_is_told_from_samples(key, first_part, header):
    endpoint, samples = free_endpoint(), np.arange(1, 9).astype(np.complex64)
    parts = [first_part, header + samples[:2].tobytes(), samples[2:].tobytes()]
    options = TransportOptions(zmq_socket="sub", zmq_key=key)
    with zmq.Context() as context, context.socket(zmq.XPUB) as socket:
        socket.bind(endpoint)
        with open_source(endpoint, options) as source:
            socket.recv()
            socket.send_multipart([part for part in parts if part is not None])
            np.testing.assert_array_equal(next(filter(len, source)), samples)


def test_a_subscriber_that_wants_another_key_is_named(cli):
    endpoint = free_endpoint()
    with open_source(endpoint, TransportOptions(zmq_socket="sub", zmq_key="iq")):
        outcome = cli("transmit", "--to", endpoint, "--zmq-socket", "pub", "--frames", 1)
    assert "wants the key 'iq'" in outcome.err


def test_tags_as_gnu_radio_serialises_them():
    script = """if True:
        import sys, pmt
        entries = pmt.dict_add(pmt.make_dict(), pmt.intern("k"), pmt.from_long(3))
        time = pmt.make_tuple(pmt.from_uint64(5), pmt.from_double(0.5))
        vectors = pmt.cons(pmt.init_c32vector(2, [1j, 2]), pmt.make_vector(2, pmt.from_complex(1j)))
        for value in (entries, time, vectors, pmt.from_long(2**40), pmt.init_u8vector(1, [7])):
            parts = (pmt.intern("rx_time"), value, pmt.PMT_F)
            sys.stdout.buffer.write(bytes(8) + b"".join(map(pmt.serialize_str, parts)))
    """
    tags = subprocess.run([gnuradio_python(), "-c", script], capture_output=True, check=True).stdout
    header = struct.pack("<HBQQ", 0x5FF0, 1, 0, 5) + tags
    assert _gnuradio_tags.header_size(header + bytes(80)) == len(header)
    with pytest.raises(RunError, match="damaged"):
        _gnuradio_tags.header_size(header[:-9])


@pytest.mark.parametrize("stream", ["samples", "edges"])
def test_the_example_receiver(cli, stream):
    endpoint = free_endpoint()
    cli("transmit", "--to", "warm.cf32", "--frames", 1)
    with running(sys.executable, ROOT / "examples/zmq_receiver.py", endpoint) as receiver:
        sent = cli("transmit", "--to", endpoint, "--frames", 2, "--stream", stream, "--json").json
        printed = receiver.communicate(timeout=60)[0]
    assert (f"{sent['samples']} samples" if stream == "samples" else "frame 1:") in printed


def test_the_edge_stream_is_the_binary_waveform(cli):
    endpoint, options = (
        free_endpoint(),
        ("--frames", 1, "--blocks-per-frame", 2, "--oversampling", 16),
    )
    cli("transmit", "--to", "x.cf32", "--waveform", "binary", "--baseband", *options)
    with zmq.Context() as context, context.socket(zmq.PULL) as socket:
        socket.bind(endpoint)
        cli("transmit", "--to", endpoint, "--zmq-connect", "--stream", "edges", *options)
        message = socket.recv()
    levels = np.trim_zeros(np.fromfile("x.cf32", "<c8").real)
    assert struct.unpack_from("<d", message, 16)[0] * 16 == len(levels)
    np.testing.assert_array_equal(
        np.frombuffer(message, "<f8", offset=32) * 16, np.flatnonzero(np.diff(levels)) + 1
    )


def test_push_waits_for_a_slow_reader_and_loses_nothing():
    endpoint, samples = free_endpoint(), np.arange(4_000_000).astype(np.complex64)

    def send():
        with open_sink(endpoint) as sink:
            sink.write(samples)

    with open_source(endpoint, TransportOptions(timeout_seconds=1)) as source:
        sender = threading.Thread(target=send)
        sender.start()
        sender.join(0.5)
        assert sender.is_alive()
        np.testing.assert_array_equal(np.concatenate(list(source)), samples)
        sender.join()


def test_pacing_never_runs_ahead_of_the_sample_rate():
    options = TransportOptions(zmq_socket="pub", zmq_wait=False, pace=True, sample_rate_hz=81920)
    with open_sink(free_endpoint(), options) as sink:
        began = time.monotonic()
        sink.write(np.zeros(4 * 8192, np.complex64))
        assert time.monotonic() - began >= 0.3


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("transmit --to", "no receiver joined"),
        ("transmit --zmq-connect --to", "no receiver joined"),
        ("transmit --zmq-socket pub --to", "no receiver joined"),
        ("receive --from", "nothing came"),
    ],
)
def test_a_missing_peer_is_named(cli, arguments, words):
    outcome = cli(*arguments.split(), free_endpoint(), "--timeout", 0.3)
    assert outcome.status == 1
    assert words in outcome.err


def test_a_port_in_use_is_named(cli):
    endpoint = free_endpoint()
    with open_sink(endpoint):
        outcome = cli("transmit", "--to", endpoint)
    assert outcome.status == 1
    assert "in use" in outcome.err


def test_a_stream_that_breaks_keeps_its_frames(cli):
    endpoint = free_endpoint()
    cli("transmit", "--to", "x.cf32", "--frames", 4, "--blocks-per-frame", 8)
    with zmq.Context() as context, context.socket(zmq.PUSH) as socket:
        socket.bind(endpoint)
        messages = [Path("x.cf32").read_bytes()[: 8 * 58_000], b"odd"]
        sender = threading.Thread(target=lambda: [socket.send(message) for message in messages])
        sender.start()
        outcome = cli("receive", "--from", endpoint, "--json")
        sender.join()
    assert outcome.status == 1
    assert "3 bytes" in outcome.err
    assert json.loads(outcome.out)["frames"] == 2


def test_an_endpoint_without_a_host_means_loopback(cli):
    assert _address("tcp://:5555") == _address("TCP://localhost:5555") == "tcp://127.0.0.1:5555"
    cli("transmit", "--to", "tcp://127.0.0.1").assert_refused("tcp://127.0.0.1:5555")
