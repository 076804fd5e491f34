"""The modem whose rate is fitted to the line."""

import json
import runpy
import shlex
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from peers import ROOT
from references import direct_spectrum
from scipy.interpolate import CubicSpline
from scipy.signal import resample_poly
from seeds import SEED
from signals import MemorySource, impair, transmit

from txsim import InputError, LinkConfig, lowpass, resolve_design
from txsim.modem import FittedFrames, measure_error_rates
from txsim.modem.fitted import description, word
from txsim.modem.fitted.assembler import FittedKind
from txsim.modem.fitted.information import of_levels
from txsim.modem.fitted.names import fitted_rate_named
from txsim.modem.fitted.planning import fit_rate
from txsim.modem.fitted.rate import FREQUENCIES
from txsim.modem.fitted.steps import LEFT_OUT, UNUSED, Steps
from txsim.modem.header import Header
from txsim.streaming import Receiver

BENCHMARK = runpy.run_path(str(ROOT / "tools/benchmarks/delivery.py"))
GAINS = {
    "flat": np.ones(512),
    "pole": 1 / (1 + 1j * FREQUENCIES / 0.15),
    "capacitor": FREQUENCIES / (FREQUENCIES - 0.005j) + 1e-9,
    "echo": (1 + 0.5 * np.exp(-2j * np.pi * 12.4 * FREQUENCIES)) / 1.5,
    "notch": np.cos(np.pi * FREQUENCIES / 0.75) + 1e-9,
}


def noise_behind(path, snr_db):
    return 10 ** (-snr_db / 10) / np.abs(GAINS[path]) ** 2


def some_bytes(size):
    return np.random.default_rng(SEED).bytes(size)


def received(samples):
    receiver = Receiver()
    return receiver.run(MemorySource(samples)), receiver.payload


@pytest.fixture
def run(cli):
    Path("file").write_bytes(some_bytes(3000))
    return lambda line: cli(*shlex.split(line))


def test_a_binary_symbol_tells_what_the_textbooks_say():
    """A code of rate ½ needs an Eb/N0 of 0.187 dB."""
    assert of_levels(2, 10 ** (-0.187 / 20)) == pytest.approx(0.5, abs=1e-3)


@given(st.sampled_from(list(GAINS)), st.floats(14, 50), st.floats(0, 1), st.integers(0, 2**31))
def test_any_word_is_a_two_level_waveform_that_holds_its_bytes(path, snr_db, share, number):
    variances = noise_behind(path, snr_db)
    rate = fit_rate(variances)
    shape = rate.shape_for(round(share * rate.payload_bytes))
    payload = np.random.default_rng(number).bytes(shape.payload_bytes)
    waveform = word.encode(rate, shape, payload, number)
    assert set(np.unique(waveform.levels)) == {-1, 1} and (np.diff(waveform.times) >= 0).all()
    spectrum = np.fft.rfft(np.roll(lowpass(waveform), 1, axis=1), norm="forward")
    heard = word.decode(rate, shape, spectrum, variances, number)
    assert heard.intact and heard.payload == payload
    np.testing.assert_allclose(heard.spectrum, spectrum, atol=1e-7)
    assert not word.decode(rate, shape, spectrum, variances, number + 1).intact


@pytest.mark.parametrize(
    ("path", "snr_db", "bits"),
    [
        *(("flat", 30, 4.14), ("capacitor", 30, 4.125), ("echo", 30, 3.595), ("pole", 30, 3.263)),
        *(("flat", 20, 2.53), ("echo", 20, 1.9), ("pole", 20, 1.5), ("notch", 20, 1.45)),
        *(("flat", 3, 0.55), ("flat", 12, 1.2), ("flat", 15, 1.55)),
    ],
)
def test_words_decode_in_the_noise_that_they_were_fitted_to(path, snr_db, bits):
    """The noise is added to the Fourier sums of the edges, apart from txsim's own channel."""
    variances, rng = noise_behind(path, snr_db) + 1 / (3 * 64**2), np.random.default_rng(SEED)
    rate, failed = fit_rate(variances), 0
    assert rate.bits_per_sample > bits
    assert rate.bits_per_sample < np.log2(1 + 1 / variances).mean() / 2
    for number, blocks in enumerate((16, 4)):
        shape = rate.shape(blocks)
        payload = rng.bytes(shape.payload_bytes)
        spectrum = direct_spectrum(word.encode(rate, shape, payload, number))
        for _ in range(3):
            noise = rng.standard_normal((*spectrum.shape, 2)) @ [1, 1j] * np.sqrt(variances / 2046)
            failed += (
                word.decode(rate, shape, spectrum + noise, variances, number).payload != payload
            )
    assert failed <= 1


def test_frequencies_that_are_too_weak_are_left_out():
    uses = fit_rate(noise_behind("notch", 20)).steps.uses
    assert uses[round(0.375 * 1023)] == UNUSED and 10 < np.sum(uses == UNUSED) < 200


@pytest.mark.parametrize("name", ["n0.5", "p1.3", "g3"])
def test_a_threshold_is_where_words_begin_to_fail(name):
    rate = fitted_rate_named(name)
    assert float(name[1:]) - 0.04 < rate.bits_per_sample < float(name[1:]) + 0.005
    below, above = (
        measure_error_rates(rate, rate.threshold_db + step, max_frames=12, seed=SEED)
        for step in (-0.5, 0.3)
    )
    assert below.frame_errors > 9 and above.frame_errors < 2


@given(st.dictionaries(st.integers(1, 511), st.integers(0, LEFT_OUT), max_size=100))
def test_any_knots_come_back_from_their_description(values):
    knots = tuple(sorted((values | {1: 0, 256: 9, 511: 3}).items()))
    spectrum = word.levels_spectrum(description.symbols_of(knots))
    assert description.read_knots(spectrum, np.full(512, 0.1)) == knots
    assert description.read_knots(-spectrum, np.full(512, 0.1)) is None
    assert (Steps(3000, knots).sizes <= 0.52).all()


@given(st.binary(min_size=7, max_size=7), st.integers(0, 2**32 - 1), st.integers(0, 40))
def test_any_header_is_followed_or_refused(fields, size, number):
    content, *pairs = fields[0], *(int.from_bytes(fields[at : at + 2]) for at in (1, 3, 5))
    header = Header(4, content, pairs[0], pairs[1] % 256, 0, number, 0, size >> 12, pairs[2])
    try:
        FittedKind().period(header)
    except InputError as error:
        assert "contradicts" in str(error) or "upgrade" in str(error)
    else:
        assembler = FittedKind().assembler(header)
        assert assembler.rate.payload_bytes == pairs[0] % 2**15 and not assembler.whole


@pytest.mark.parametrize("size", [0, 1, 2500, 6600, 6700])
def test_a_short_file_takes_only_the_blocks_that_it_needs(size):
    frames = FittedFrames(data := some_bytes(size), fitted_rate_named("g3.2"))
    assert frames.intervals < 1501 + 1033 * (5 + 1.06 * 8 * size / 3.2 / 1023)
    samples, [(_, length)] = transmit(frames, snr_db=26, samples_per_interval=4)
    assert length == 4 * frames.intervals and received(samples)[1] == data


@pytest.mark.slow
def test_the_default_repair_mends_a_burst_in_a_long_frame():
    rate = fitted_rate_named("g2")
    frames = FittedFrames(data := some_bytes(32 * rate.payload_bytes - 999), rate)
    samples, _ = transmit(frames, snr_db=20, samples_per_interval=4)
    samples[300_000:301_000] *= -1
    reception, arrived = received(impair(samples, ppm=40, carrier=0.003))
    assert (frames.frames, frames.repair_words, reception.payload.repaired_words) == (3, 1, 1)
    assert arrived == data


def test_a_gap_in_a_long_frame_spares_the_words_before_it():
    rate = fitted_rate_named("g2")
    samples, _ = transmit(FittedFrames(some_bytes(6 * rate.payload_bytes), rate), snr_db=20)
    reception, _ = received(np.delete(samples, np.s_[450_000:460_000]))
    assert reception.payload.missing == [(4 * rate.payload_bytes, 6 * rate.payload_bytes)]


@pytest.mark.slow
def test_a_clock_that_drifts_within_a_long_frame_is_followed():
    rate = fitted_rate_named("g4")
    samples, _ = transmit(
        FittedFrames(data := some_bytes(15 * rate.payload_bytes), rate), snr_db=31
    )
    places = np.arange(len(samples))
    fine = CubicSpline(
        np.arange(4 * len(places)) / 4, resample_poly(samples, 4, 1, window=("kaiser", 9))
    )
    drifted = fine(places + 1e-6 * places**2 / (2 * len(places)))  # by 1 ppm from end to end
    assert received(drifted)[1] == data


def test_for_a_radio_a_megabyte_survives_any_two_lost_frames():
    for snr_db in (5, 20, 45):
        design = resolve_design(LinkConfig(), snr_db)
        frames = design.file_frames(bytes(10**6), drops_frames=True)
        assert frames.repair_words >= 4 * (2 if snr_db < 40 else 1)
        assert frames.bytes_in(1) == 4 * frames.rate.payload_bytes
    frames = FittedFrames(data := some_bytes(40_000), fitted_rate_named("g2"), drops_frames=True)
    samples, spans = transmit(frames, snr_db=20, samples_per_interval=4)
    assert received(np.delete(samples, np.s_[spans[1][0] : spans[2][0]]))[1] == data


@pytest.mark.parametrize("kind", [x for x in BENCHMARK["KINDS"] if x != "carrier"])
def test_a_design_drawn_at_random_delivers_what_it_promises(kind):
    settings = BENCHMARK["draw"](kind, np.random.default_rng([SEED, len(kind)]))
    outcome = BENCHMARK["send"](settings, 12_000, SEED)
    assert outcome.whole
    assert outcome.share / outcome.against_promise > (0.75 if "weak" in kind else 0.9)


def test_the_offset_of_a_lopsided_switch_is_not_taken_for_a_slow_pole():
    design = {"edge_delay": 0.1, "snr_db": 44, "aclr_db": 45}
    assert all(BENCHMARK["send"](design, 20_000, SEED + n).whole for n in range(3))


@pytest.mark.slow
def test_the_readmes_design_delivers_a_megabyte_at_the_rate_that_it_states(run):
    design = "--bandwidth-hz 5MHz --aclr-db 45 --snr-db 30"
    [point] = run(f"run {design} --estimator quick --no-figure --json").json["points"]
    Path("file").write_bytes(some_bytes(10**6))
    heard = run(f"loopback {design} --design-snr-db 30 --payload file --json").json
    assert heard["payload"]["whole"]
    assert heard["net_bits_per_second"] == pytest.approx(
        point["delivered_bits_per_second"], rel=1e-3
    )
    assert f"{point['delivered_bits_per_second'] / 1e6:.1f}" == "38.8"


def test_a_point_says_what_a_file_gets_or_null(run):
    options = "--snr-db -3,20 --estimator quick --blocks 8 --no-figure --json"
    runs = run(f"run --scheme cyclic,sequential,d,linear {options}").json["runs"]
    found = [[point["delivered_bits_per_sample"] for point in each["points"]] for each in runs]
    assert found == [
        [None, pytest.approx(2.48, abs=0.02)],
        [None, pytest.approx(1.82, abs=0.01)],
        [None] * 2,
        [None] * 2,
    ]


@pytest.mark.parametrize(
    "fault",
    ["--oversampling 8", "--jitter 0.03", "--dead-time 0.1 --aclr-db 45", "--edge-delay 0.1"],
)
@pytest.mark.parametrize("scheme", ["cyclic", "sequential"])
def test_the_sender_counts_its_faults_also_where_it_writes_only_ticks(run, scheme, fault):
    design = f"--scheme {scheme} --bandwidth-hz 200kHz"
    send = f"transmit {design} --payload file --design-snr-db 35 --to t.bits --json"
    assert run(send).json["samples"] / 64 < run(f"{send} {fault}").json["seconds"] * 4e5
    assert run(f"transmit {design} {fault} --from t.bits --snr-db 35 --to x.cf32").status == 0
    assert run("receive --from x.cf32 --json").json["payload"]["whole"]


@pytest.mark.parametrize(
    "command",
    [
        "firmware --rate s12 --oversampling 16 --edges 10",
        "transmit --payload file --to x.bits --rate r12 --oversampling 16",
        "transmit --payload file --to x.cf32 --rate g4 --snr-db 20",
    ],
)
def test_a_rate_that_the_design_cannot_carry_gets_a_warning(run, command):
    outcome = run(command)
    assert outcome.status == 0 and "will not arrive" in outcome.err


@pytest.mark.parametrize("name", ["g", "g4x", "g0.1", "g30", "n1.5", "p0.2"])
def test_a_rate_that_does_not_exist(run, name):
    run(f"transmit --payload file --to x.cf32 --rate {name}").assert_refused(name)


def test_the_list_of_rates_names_ones_that_can_be_sent(run):
    listed = json.loads(run("rates --json").out)["fitted_rates"]
    for row in listed[::5]:
        assert fitted_rate_named(row["name"]).bits_per_sample == pytest.approx(
            row["bits_per_sample"], abs=0.011
        )
