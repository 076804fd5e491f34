"""`--follow`: bytes in and bytes out, with no known end."""

import json
import os
import subprocess
import threading
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from peers import TXSIM, free_endpoint
from scipy.io import wavfile
from seeds import SEED
from signals import MemorySink, MemorySource, transmit, write_pin

from txsim import LinkConfig, resolve_design
from txsim.modem import SequentialFrames
from txsim.streaming import Gap, LiveReceiver, LiveSender
from txsim.transports import TransportOptions, open_sink, open_source

LINES = (b"one\n", b"the second\n", b"3\n", b"and the last\n")
DATA = np.random.default_rng(SEED).bytes(40_000)
both_modems = pytest.mark.parametrize("scheme", ["cyclic", "sequential"])


@cache
def design(scheme):
    return resolve_design(LinkConfig(scheme=scheme, seed=SEED))


@cache
def bursts(scheme, parts=LINES):
    """The samples of each write, and those of the mark that ends the stream."""
    sink, found = MemorySink(), []

    def collect():
        found.append(np.concatenate(sink.chunks))
        sink.chunks.clear()

    with LiveSender(design(scheme), sink, snr_db=30) as sender:
        for part in parts:
            sender.write(part)
            collect()
    collect()
    return found


def followed(*pieces):
    """The bytes and the gaps, in the order in which they were given."""
    events = []
    LiveReceiver(MemorySource(np.concatenate(pieces)), events.append).run(events.append)
    return [event[:2] if isinstance(event, Gap) else event for event in events]


@both_modems
def test_each_write_comes_out_from_its_own_samples_alone(scheme):
    class Patient(MemorySource):
        def __iter__(self):
            for count, burst in enumerate(bursts(scheme)):
                yield from (burst, burst[:0])
                assert tuple(heard) == LINES[: count + 1]

    heard, live = [], LiveReceiver(Patient(np.zeros(0)))
    live.run(heard.append)
    assert (live.gaps, live.received_bytes) == (0, len(b"".join(LINES)))


@both_modems
def test_a_long_write_is_cut_into_frames_and_is_a_file_without_follow(scheme, cli):
    np.concatenate(bursts(scheme, (DATA[:9000], DATA[9000:20_000]))).tofile("x.cf32")
    assert cli("receive", "--from", "x.cf32", "--payload-out", "out").status == 0
    assert Path("out").read_bytes() == DATA[:20_000]


@both_modems
@settings(max_examples=8)
@given(st.sets(st.integers(0, 3)))
def test_whatever_is_lost_is_named_and_the_rest_comes(scheme, lost):
    events = followed(*(x for number, x in enumerate(bursts(scheme)) if number not in lost))
    assert [x for x in events if isinstance(x, bytes)] == [
        line for number, line in enumerate(LINES) if number not in lost
    ]
    starts = np.cumsum([0, *map(len, LINES)])
    named = [place for x in events if isinstance(x, tuple) for place in range(*x)]
    assert named == [at for number in sorted(lost) for at in range(*starts[number : number + 2])]


@both_modems
def test_a_damaged_frame_gives_no_byte(scheme):
    first, second, third, end = bursts(scheme, (b"a", DATA[:1500], b"c"))
    second = second.copy()
    second[10_000:22_000:2] *= -1
    assert followed(first, second, third, end) == [b"a", (1, 1501), b"c"]


def test_it_survives_a_sender_that_starts_again_also_with_the_other_modem():
    cut = bursts("cyclic")[:2]
    events = followed(*cut, *cut, *bursts("sequential"))
    assert events == [*LINES[:2], *LINES[:2], *LINES]


def test_whole_files_come_out_too_each_time_that_they_are_sent():
    fitted = transmit(design("cyclic").file_frames(b"fitted"))[0]
    sequential = transmit(SequentialFrames(b"sequential"))[0]
    assert followed(fitted, fitted, sequential) == [b"fitted", b"fitted", b"sequential"]


def test_the_command_follows_a_pin_names_its_gap_and_fails_at_the_end(cli):
    write_pin("short.bits", [b"one "], [200])
    write_pin("pin.bits", [b"one ", b"two ", b"three"], [200, 100, 100])
    ticks = bytearray(Path("pin.bits").read_bytes())
    follow = ("receive", "--from", "pin.bits", "--payload-out", "out", "--follow", "--json")
    assert cli(*follow).json["followed"] == {"bytes": 13, "gaps": 0}
    second = Path("short.bits").stat().st_size
    ticks[second : second + 8000] = bytes(8000)
    Path("pin.bits").write_bytes(ticks)
    outcome = cli(*follow)
    assert outcome.status == 1 and "bytes 4 to 7 are missing" in outcome.err
    assert json.loads(outcome.out)["followed"]["gaps"] == 1
    assert Path("out").read_bytes() == b"one three"


def test_a_full_link_holds_the_sender_back_and_an_idle_one_does_not_time_out():
    address, brief = free_endpoint(), TransportOptions(timeout_seconds=0.2)

    def send():
        with open_sink(address) as sink, LiveSender(design("cyclic"), sink) as sender:
            sender.write(b"early")
            threading.Event().wait(1)
            sender.write(DATA)

    (thread := threading.Thread(target=send)).start()
    heard = b""
    with open_source(address, brief) as source:
        for part in LiveReceiver(source):
            if len(heard := heard + part) == 5 + len(DATA):
                break
    thread.join()
    assert heard == b"early" + DATA


@pytest.mark.parametrize(
    ("sending", "receiving"),
    [
        ("--scheme sequential --format bits", "--format bits"),
        pytest.param("--format wav", "", marks=pytest.mark.slow),
        pytest.param("--format cs8", "--format cs8", marks=pytest.mark.slow),
        pytest.param(
            "--carrier-hz 1MHz --bandwidth-hz 25kHz --format bits",
            "--format bits",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_a_line_passes_two_commands_while_its_pipe_stays_open(sending, receiving):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "bufsize": 0}
    send = [*TXSIM, *f"transmit --payload - --to - --follow {sending}".split()]
    take = [*TXSIM, *f"receive --from - --payload-out - --follow {receiving}".split()]
    with (
        subprocess.Popen(send, stdin=subprocess.PIPE, **pipes) as sender,
        subprocess.Popen(take, stdin=sender.stdout, **pipes) as receiver,
    ):
        (guard := threading.Timer(180, lambda: (sender.kill(), receiver.kill()))).start()
        for line in LINES:
            os.write(sender.stdin.fileno(), line)
            assert receiver.stdout.readline() == line
        sender.stdin.close()
        assert (sender.wait(), receiver.wait()) == (0, 0)
        guard.cancel()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("transmit --to x.cf32 --follow", "--payload"),
        ("transmit --to x.cf32 --follow --payload in --repair 5", "--repair"),
        ("transmit --to x.cf32 --follow --payload in --rate r5", "whole files"),
        ("transmit --to x.cf32 --follow --payload absent", "absent"),
        ("receive --from in --follow", "--payload-out"),
    ],
)
def test_what_cannot_be_followed_is_refused(cli, line, words):
    Path("in").write_bytes(b"abc")
    cli(*line.split()).assert_refused(words)
    assert not Path("x.cf32").exists()


def test_bare_mono_audio_gets_the_format_that_reads_it(cli):
    Path("in").write_bytes(b"one\n")
    cli("transmit", "--payload", "in", "--rate", "s6", "--to", "x.wav")
    wavfile.read("x.wav")[1].tofile("bare.cs16")
    outcome = cli("receive", "--from", "bare.cs16")
    assert outcome.status == 1 and "--format ri16_le" in outcome.err
    line = "receive --from bare.cs16 --format ri16_le --sample-rate 48kHz --json"
    assert cli(*line.split()).json["symbol_rate_hz"] == pytest.approx(8000, rel=1e-3)
