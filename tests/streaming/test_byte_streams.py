"""Frames of the modem on `sequential`, through paths, with gaps, and from the command line."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from paths import PATHS, limit, through
from seeds import SEED
from signals import MemorySource, impair, transmit, write_pin

from firmware_models import byte_frames
from txsim import FrontEnd
from txsim.channel import lowpass
from txsim.modem import SequentialFrames, sequential_ladder, sequential_rate_named
from txsim.modem.frame_kind import Arrival
from txsim.modem.header import Header
from txsim.modem.sequential_codec import encode_body
from txsim.modem.sequential_kind import StreamKind
from txsim.receiver.channel_model import cyclic_spectrum
from txsim.streaming import Receiver
from txsim.streaming._files import Files
from txsim.sync.equaliser import Equalised

RATE = sequential_rate_named("s7")
DATA = np.random.default_rng(SEED).bytes(9000)


@cache
def sent(size, rate=RATE, **modulator):
    return transmit(SequentialFrames(DATA[:size], rate), **modulator)


def received(samples):
    receiver = Receiver()
    return receiver.run(MemorySource(samples)), receiver.payload


@pytest.mark.parametrize("name", PATHS)
@pytest.mark.slow
def test_a_file_passes_each_path_at_one_bit_under_its_limit(name):
    usable = [r for r in sequential_ladder() if r.bits_per_sample < limit(PATHS[name]) - 1]
    snr_db = 30 if usable else 36
    samples = sent(2000, (usable or sequential_ladder()[:1])[-1])[0]
    found, payload = received(through(PATHS[name], 1.9 * samples, snr_db))
    assert found.payload.whole and payload == DATA[:2000]


def test_a_file_passes_a_real_amplifier_and_a_radio():
    front_end = FrontEnd(jitter=0.005, edge_delay=0.01, rise_time=0.1, filter_order=3)
    samples = sent(9000, snr_db=32, front_end=front_end)[0]
    found, payload = received(impair(samples, ppm=40, carrier=0.002, inverted=True))
    assert (found.frames, found.scheme, found.warnings) == (3, "sequential", ())
    assert found.payload.whole and payload == DATA


@pytest.mark.parametrize(
    ("lost", "missing", "ending"),
    [(0, [(0, 4096)], "heard"), (1, [(4096, 8192)], "heard"), (2, [], "missing")],
)
def test_a_lost_frame_is_named_and_a_second_sending_fills_it(lost, missing, ending):
    samples, frames = sent(9000)
    holed = samples.copy()
    holed[frames[lost][0] : sum(frames[lost])] = 0
    found, payload = received(holed)
    assert (found.payload.whole, found.payload.missing) == (False, missing)
    assert found.payload.ending == ending
    kept = slice(0, 4096) if lost else slice(4096, 9000)
    assert payload[kept] == DATA[kept]
    found, payload = received(
        np.concatenate([holed, samples[frames[lost][0] - 2000 * (not lost) :]])
    )
    assert found.payload.whole and payload == DATA


def test_a_cut_file_and_the_tail_of_another_never_share_a_partial_file():
    samples, frames = sent(9000)
    other = transmit(SequentialFrames(DATA[::-1], RATE))[0]
    receiver = Receiver()
    found = receiver.run(MemorySource(np.append(samples[: frames[1][0]], other[frames[2][0] :])))
    assert (found.payload.whole, found.payload.ending) == (False, "missing")
    assert receiver.payload == DATA[:4096]
    assert [data for data, _ in receiver.other_payloads] == [bytes(8192) + DATA[::-1][8192:]]


def test_a_burst_spoils_one_frame_and_no_wrong_byte_is_kept():
    samples, frames = sent(9000)
    samples = samples.copy()
    samples[frames[1][0] + 30_000 :][:600] *= -1
    found, payload = received(samples)
    assert (found.payload.whole, found.payload.missing) == (False, [(4096, 8192)])
    assert payload == DATA[:4096] + bytes(4096) + DATA[8192:]


@cache
def small_frames(data):
    """Each header, and its body as a clean channel leaves it."""
    frames = []
    for head in byte_frames.frame_heads(data, 2):
        header = Header.from_fields(byte_frames.header_fields(RATE.quarter_bits, 64, head))
        body = encode_body(RATE, data[head.position :][:2], 64)
        spectrum = cyclic_spectrum(lowpass(body))
        frames.append((header, Equalised(spectrum, np.full(spectrum.size, 1e-4), None, None)))
    return frames


FILES = [b"aabbccdd", b"aabbXXdd", b"XXbbccdd", b"aabbcc", b"aabbccddee", b"aab"]


@settings(max_examples=100)
@given(st.lists(st.tuples(st.sampled_from(FILES), st.integers(0, 4)), min_size=1, max_size=12))
def test_frames_of_several_files_in_any_order_never_make_a_false_one(picks):
    frames = [small_frames(data)[number % len(small_frames(data))] for data, number in picks]
    files = Files()
    for header, blocks in frames:
        files.take(StreamKind(), Arrival(header, blocks), 1)
        whole = [file for file in [files.main, *files.others] if file.whole]
        assert all(file.data in FILES for file in whole)


@settings(max_examples=200)
@given(
    st.lists(
        st.tuples(st.sampled_from(FILES), st.integers(0, 4), st.integers(1, 5)),
        min_size=1,
        max_size=6,
    )
)
def test_for_any_cuts_and_any_order_each_file_that_was_heard_whole_comes_out_whole(sendings):
    files, heard_whole = Files(), set()
    for data, first, stop in sendings:
        frames = small_frames(data)
        heard_whole |= {data} if len(frames[first:stop]) == len(frames) else set()
        for header, blocks in frames[first:stop]:
            files.take(StreamKind(), Arrival(header, blocks), 1)
    found = [file for file in [files.main, *files.others] if file]
    assert heard_whole <= {file.data for file in found if file.whole}
    for file in found:
        lost = {place for start, stop in file.missing for place in range(start, stop)}
        kept = [place for place in range(file.size) if place not in lost]
        data = file.data
        assert any(all(x[at : at + 1] == data[at : at + 1] for at in kept) for x in FILES)


@given(st.permutations(range(5)))
def test_those_of_one_file_make_it_in_any_order(order):
    frames = [small_frames(FILES[4])[number] for number in order]
    files = Files()
    for header, blocks in frames:
        assert not (files.main and files.main.whole)
        files.take(StreamKind(), Arrival(header, blocks), 1)
    assert files.main.whole and files.main.data == FILES[4]
    assert files.others == []


def test_a_whole_file_is_delivered_after_the_tail_of_another():
    files = Files()
    for header, blocks in [*small_frames(FILES[0])[2:], *small_frames(FILES[2])]:
        files.take(StreamKind(), Arrival(header, blocks), 1)
    assert files.main.whole and files.main.data == FILES[2]
    assert [file.data for file in files.others] == [b"\0\0\0\0ccdd"]


def test_nothing_is_lost_when_the_sender_starts_again(cli):
    write_pin("first.bits", [b"before"], [0])
    write_pin("second.bits", [b"after ", b"the reset"], [0, 0])
    Path("pin.bits").write_bytes(Path("first.bits").read_bytes() + Path("second.bits").read_bytes())
    outcome = cli("receive", "--from", "pin.bits", "--payload-out", "out")
    assert outcome.status == 0 and "several files (2)" in outcome.err
    assert (Path("out").read_bytes(), Path("out.other").read_bytes()) == (
        b"before",
        b"after the reset",
    )


def test_frames_between_idle_stretches_are_joined(cli):
    parts = [b"one ", b"", b"two ", DATA[:500], b"!"]
    write_pin("pin.bits", parts, [3000, 0, 2, 150, 9000])
    outcome = cli("receive", "--from", "pin.bits", "--payload-out", "out")
    assert outcome.status == 0 and "marks no end" in outcome.out
    assert Path("out").read_bytes() == b"".join(parts)


@pytest.mark.parametrize("kept_intervals", [100, 700, 1400])
def test_a_capture_that_ends_inside_a_frame_of_an_open_stream(cli, kept_intervals):
    """Before its training ends, nothing tells that frame from idling."""
    write_pin("first.bits", [b"one"], [0])
    write_pin("pin.bits", [b"one", DATA[:500]], [0, 200])
    ticks = Path("pin.bits").read_bytes()[: Path("first.bits").stat().st_size + 8 * kept_intervals]
    Path("pin.bits").write_bytes(ticks)
    outcome = cli("receive", "--from", "pin.bits", "--payload-out", "out")
    if kept_intervals == 100:
        assert outcome.status == 0 and Path("out").read_bytes() == b"one"
    else:
        assert outcome.status == 1 and "missing" in outcome.err and not Path("out").exists()


@pytest.mark.parametrize(
    ("target", "options"),
    [
        ("x.cf32", "--scheme sequential --design-snr-db 30 --snr-db 32"),
        ("x.wav", "--rate S3"),
        ("x.bits", "--scheme sequential --rate 5 --oversampling 16"),
        ("x.csv", "--scheme sequential --jitter 0.005 --repair 0"),
        ("x.cs8", "--scheme sequential --dac lookahead --oversampling 16"),
    ],
)
def test_the_command_sends_to_any_destination(cli, target, options):
    Path("in").write_bytes(DATA[:300])
    said = cli("transmit", "--payload", "in", "--to", target, *options.split(), "--json").json
    found = cli("receive", "--from", target, "--payload-out", "out", "--json").json
    assert said["rate"] == found["payload"]["rate"] and said["rate"].startswith("s")
    assert Path("out").read_bytes() == DATA[:300]


def test_a_file_sent_too_fast_gets_advice_that_cures(cli):
    Path("in").write_bytes(DATA[:2000])
    send = ("loopback", "--payload", "in", "--payload-out", "out", "--snr-db", 22, "--json")
    outcome = cli(*send, "--rate", "s9")
    report = json.loads(outcome.out)["payload"]
    assert outcome.status == 1 and not Path("out").exists()
    assert report["snr_db"] == pytest.approx(22, abs=1)
    assert f"--rate {report['advised_rate']}" in outcome.err
    assert cli(*send, "--rate", report["advised_rate"]).json["payload"]["whole"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--scheme memory", "'cyclic' or 'sequential'"),
        ("--scheme sequential --rate r5", "is of scheme 'cyclic'"),
        ("--scheme cyclic --rate s5", "is of scheme 'sequential'"),
        ("--scheme sequential --repair 5", "no repair words"),
        ("--rate s99", "unknown rate"),
        ("--scheme sequential --design-snr-db 12", "no rate decodes"),
    ],
)
def test_options_that_do_not_fit_are_refused(cli, options, words):
    Path("in").write_bytes(b"abc")
    cli("transmit", "--payload", "in", "--to", "x.cf32", *options.split()).assert_refused(words)


def test_rates_lists_and_measures_them(cli):
    listed = cli("rates", "--json").json
    assert (
        listed["sequential_rates"] == cli("rates", "--scheme", "sequential", "--json").json["rates"]
    )
    assert listed["rates"][0]["name"] == "r0" and "s12" in cli("rates").out
    measure = ("--measure", "s9", "--snr-db", "20,35", "--max-frames", 1, "--json")
    assert [point["fer"] for point in cli("rates", *measure).json["points"]] == [1, 0]
