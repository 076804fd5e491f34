"""Real-valued captures at any level and rate, in every container."""

import json
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from captures import corners, measure, sampled
from hypothesis import given, settings
from hypothesis import strategies as st
from peers import need_program
from scipy import signal
from scipy.io import wavfile
from seeds import SEED

from txsim import InputError
from txsim.traces import read_trace

SHORT = ("--frames", 1, "--blocks-per-frame", 2)


def assert_is_the_frame(found, frames=1):
    """With only the DAC's distortion: 40.9 dB, which two blocks give to about 0.3 dB."""
    assert (found.frames, found.frames_lost, found.warnings, found.faults) == (frames, 0, (), ())
    assert found.sinr_db == pytest.approx(40.6, abs=1.6)


@settings(max_examples=8)
@given(st.floats(16, 250), st.sampled_from([1e-4, -3.3, 400.0]), st.floats(-30, 30))
def test_any_rate_level_offset_and_polarity(tmp_path_factory, per_interval, gain, offset):
    np.save(
        path := tmp_path_factory.mktemp("npy") / "x.npy", gain * (sampled(per_interval) + offset)
    )
    assert_is_the_frame(found := measure(path, ()))
    assert found.samples_per_interval == pytest.approx(per_interval, rel=1e-4)


def test_noise_is_filtered_before_decimating_from_1000_samples_an_interval(tmp_path):
    times, levels = corners()
    values = np.interp(np.arange(0, times[-1], 1e-3), times, levels)
    np.save(
        tmp_path / "x.npy", values + np.random.default_rng(SEED).normal(0, 10**0.5, len(values))
    )
    found = measure(tmp_path / "x.npy", ())
    assert (found.frames, found.snr_db) == (1, pytest.approx(20, abs=1.3))


def test_a_capture_that_starts_and_ends_anywhere(tmp_path):
    values = sampled(20, 4)
    np.save(tmp_path / "x.npy", values[len(values) // 9 : -len(values) // 11])
    assert_is_the_frame(measure(tmp_path / "x.npy", ()), frames=2)


@pytest.mark.parametrize("order", ["rows", "columns", "fortran"])
def test_uneven_time_steps(tmp_path, order):
    times, levels = corners(rise_time=0.05, fall_time=0.05)
    extra = np.random.default_rng(SEED).uniform(0, times[-1], 20_000)
    instants = np.sort(np.append(times, extra))
    pairs = np.stack([instants * 1e-9, np.interp(instants, times, levels)])
    np.save(
        tmp_path / "x.npy", {"rows": pairs, "columns": pairs.T.copy(), "fortran": pairs.T}[order]
    )
    assert_is_the_frame(found := measure(tmp_path / "x.npy", ()))
    assert found.symbol_rate_hz == pytest.approx(1e9, rel=1e-5)


def test_npy_that_is_iq_or_objects(cli):
    cli("transmit", "--to", "x.cf32", *SHORT)
    np.save("x.npy", np.fromfile("x.cf32", "<c8").astype(complex))
    assert measure("x.npy", ()).frames == 1
    np.save("x.npy", np.array([{"a": 1}] * 99), allow_pickle=True)
    cli("receive", "--from", "x.npy").assert_refused("objects")


@pytest.mark.parametrize(
    ("datatype", "dtype"), [("rf32_le", "<f4"), ("ri16_be", ">i2"), ("ru8", "u1")]
)
def test_real_sigmf(tmp_path, datatype, dtype):
    (100 * sampled(24) + 128).round().astype(dtype).tofile(tmp_path / "x.sigmf-data")
    meta = {"global": {"core:datatype": datatype, "core:sample_rate": 24e6}}
    (tmp_path / "x.sigmf-meta").write_text(json.dumps(meta))
    assert_is_the_frame(found := measure(tmp_path / "x.sigmf-meta", ()))
    assert (found.sample_rate_hz, found.symbol_rate_hz) == pytest.approx((24e6, 1e6), rel=1e-5)


def vcd(other=False):
    times, levels = corners(rise_time=0.0, fall_time=0.0)
    lines = ["$date today $end", "$timescale 10 ps $end", "$scope module top $end"]
    lines += ["$var wire 1 ! pin $end", "$var wire 8 # bus [7:0] $end", "$var reg 1 $ clk $end"]
    lines += ["$scope module core $end $var wire 1 ! out $end $upscope $end"]
    lines += ["$upscope $end $enddefinitions $end", "#0 $dumpvars x! bx # 0$ $end"]
    for count, row in enumerate(np.flatnonzero(np.diff(levels > 0, prepend=True))):
        lines += [f"#{round(times[row] * 1e5)}", f"{int(levels[row] > 0)}!", "b101 #"]
        lines += [f"{count // 3 % 2}$"] * other
    return "\n".join(lines)


def test_vcd(tmp_path):
    (tmp_path / "x.vcd").write_text(vcd(), "utf-16")
    assert_is_the_frame(found := measure(tmp_path / "x.vcd", ()))
    assert found.symbol_rate_hz == pytest.approx(1e6, rel=1e-5)
    (tmp_path / "x.vcd").write_text(vcd(other=True))
    with pytest.raises(InputError, match=r"'top\.pin', 'top\.clk'"):
        read_trace(tmp_path / "x.vcd")
    assert_is_the_frame(measure(tmp_path / "x.vcd", (), signal="out"))


@pytest.mark.parametrize("kind", ["binary", "ascii"])
def test_raw_files_as_ngspice_writes_them(tmp_path, kind):
    need_program("ngspice", "ngspice")
    lines = [
        "RC",
        "V1 in 0 PWL(0 0 1n 1) AC 1",
        "R1 in out 1k",
        "C1 out 0 1n",
        ".save v(in) v(out)",
    ]
    lines += [f".options filetype={kind}", ".ac dec 5 1 1e6", ".op", ".tran 10n 5u", ".end"]
    (tmp_path / "rc.cir").write_text("\n".join(lines))
    subprocess.run(["ngspice", "-b", "-r", "x.raw", "rc.cir"], cwd=tmp_path, capture_output=True)
    with pytest.raises(InputError, match=r"'v\(in\)', 'v\(out\)'"):
        read_trace(tmp_path / "x.raw")
    with read_trace(tmp_path / "x.raw", "out") as trace:
        times, values = next(trace.chunks())
    np.testing.assert_allclose(values, 1 - np.exp(-times / 1e-6), atol=2e-3)
    assert times[-1] == pytest.approx(5e-6)


@pytest.mark.parametrize("gains", [(1,), (1, 0), (1e-3, -0.5), (1, 0.7), (0, 0, 1, 0)])
def test_sound_on_one_channel_or_both(cli, gains):
    cli("transmit", "--to", "x.wav", *SHORT, "--snr-db", 20, "--blocks-per-frame", 16)
    rate_hz, values = wavfile.read("x.wav")
    assert (rate_hz, values.ndim, values.dtype) == (48000, 1, np.int16)
    wavfile.write("y.wav", rate_hz, np.outer(values, gains).astype(np.int16))
    found = measure("y.wav", ())
    assert (found.frames, found.warnings, found.inverted) == (1, (), False)
    assert (found.snr_db, found.symbol_rate_hz) == pytest.approx((20, 8000), abs=0.5)


def test_iq_wav_and_the_choice_of_a_channel(cli):
    cli("transmit", "--to", "x.wav", "--iq", *SHORT, "--snr-db", 20, "--blocks-per-frame", 16)
    rate_hz, values = wavfile.read("x.wav")
    assert (rate_hz, values.shape[1]) == (2_400_000, 2)
    assert measure("x.wav", ()).snr_db == pytest.approx(20, abs=0.5)
    assert measure("x.wav", (), signal="right").snr_db == pytest.approx(17, abs=0.5)


def test_a_file_crosses_a_sound_card_as_sox_imitates_it(cli):
    need_program("sox", "sox")
    Path("in.bin").write_bytes(np.random.default_rng(SEED).bytes(30_000))
    cli("transmit", "--to", "out.wav", "--payload", "in.bin")
    effects = ["gain", "-6", "highpass", "20", "rate", "44100", "dither"]
    subprocess.run(["sox", "-R", "out.wav", "-c", "2", "back.wav", *effects], check=True)
    found = cli("receive", "--from", "back.wav", "--payload-out", "out.bin", "--json").json
    assert (found["sample_rate_hz"], found["payload"]["failed_words"]) == (44100, 0)
    assert Path("out.bin").read_bytes() == Path("in.bin").read_bytes()


@pytest.mark.slow
def test_the_three_exports_hold_the_same_ticks(cli):
    sending = (
        "--frames",
        2,
        "--blocks-per-frame",
        2,
        "--bandwidth-hz",
        "5MHz",
        "--oversampling",
        10,
    )
    for name in ("x.pwl", "x.csv", "x.bits"):
        assert cli("transmit", "--to", name, *sending, "--json").json[
            "sample_rate_hz"
        ] == pytest.approx(1e8)
        assert measure(name, ()).frames == 2
    cli(
        "transmit",
        "--to",
        "x.cf32",
        *sending[:4],
        "--oversampling",
        16,
        "--waveform",
        "binary",
        "--baseband",
    )
    cli("transmit", "--to", "16.bits", *sending[:4], "--oversampling", 16)
    binary = np.trim_zeros(np.fromfile("x.cf32", "<c8").real)
    np.testing.assert_array_equal(np.unpackbits(np.fromfile("16.bits", "u1")), binary > 0)

    times, levels = np.loadtxt("x.csv", delimiter=",", skiprows=1).T
    np.testing.assert_allclose(times, np.arange(2 * 2031 * 10) * 1e-8, atol=1e-15)
    np.testing.assert_array_equal(
        np.unpackbits(np.fromfile("x.bits", "u1"))[: len(levels)], levels > 0
    )
    lines = [line.split()[1:] for line in Path("x.pwl").read_text().splitlines()[2:-3]]
    corner_times, corner_levels = np.array(lines, float).T
    assert np.diff(corner_times).min() > 0
    np.testing.assert_array_equal(np.interp(times + 8.05e-7, corner_times, corner_levels), levels)


@pytest.mark.parametrize(
    ("arguments", "word"),
    [
        ("transmit --to x.bits --ideal-dac", "--oversampling"),
        ("transmit --to x.pwl --snr-db 20", "receive"),
        ("transmit --to x.csv --sample-rate 1e6", "--clock-hz"),
        ("transmit --to x.wav --bandwidth-hz 5kHz --sample-rate 48000", "60000"),
        ("transmit --to x.wav --sample-rate 44100.5", "round"),
        ("transmit --to x.wav --frames 30000", "limit"),
        ("transmit --to x.pwl --edge-delay 0.7", "edge_delay"),
    ],
)
def test_what_cannot_be_written_is_refused(cli, arguments, word):
    cli(*arguments.split()).assert_refused(word)
    assert not list(Path().iterdir())


@pytest.mark.parametrize(("step", "every"), [(1 / 64e6, 5000), (1 / 64e6, 50), (1e-8, 5000)])
def test_missing_rows_are_not_taken_for_rounded_times(tmp_path, step, every):
    values = sampled(64)
    pairs = np.stack([step * np.arange(len(values)), values])
    np.save(tmp_path / "x.npy", np.delete(pairs, np.s_[every - 1 :: every], axis=1))
    with read_trace(tmp_path / "x.npy") as trace:
        assert (trace.shape, trace.resolution) == ("straight", pytest.approx(step, rel=0.03))
    if every > 1000:
        assert_is_the_frame(measure(tmp_path / "x.npy", ()))


@pytest.mark.parametrize("rate_hz", [64e6, 80e6, 96e6, 160e6])
def test_times_rounded_to_about_a_step_are_still_even(tmp_path, rate_hz):
    values = sampled(16)
    np.save(tmp_path / "x.npy", [np.round(np.arange(len(values)) / rate_hz, 8), values])
    with read_trace(tmp_path / "x.npy") as trace:
        assert trace.shape == "even"


def test_unix_times_keep_their_digits_or_draw_a_warning(tmp_path):
    times, levels = corners(rise_time=0.0, fall_time=0.0)
    start = 1_700_000_000
    np.save(tmp_path / "x.npy", [(1e3 * times).astype(int) + start * 10**9, levels.astype(int)])
    assert_is_the_frame(measure(tmp_path / "x.npy", ()))
    late = re.sub(r"(?m)^#(\d+)", lambda tick: f"#{int(tick[1]) + start * 10**11}", vcd())
    (tmp_path / "x.vcd").write_text(late)
    assert_is_the_frame(measure(tmp_path / "x.vcd", ()))
    np.save(tmp_path / "x.npy", [1e-5 * corners()[0] + start, corners()[1]])
    assert "counts as jitter" in measure(tmp_path / "x.npy", ()).warnings[0]


def test_one_wild_sample_is_left_out(tmp_path):
    volts = sampled(24)
    volts[30_000] = 1e9
    np.save(tmp_path / "x.npy", volts)
    found = measure(tmp_path / "x.npy", ())
    assert found.sinr_db > 33 and ["1 value(s)" in text for text in found.warnings] == [True]


@pytest.mark.parametrize(("corner", "order"), [(0.2, 2), (0.6, 2), (0.6, 4)])
def test_behind_a_strong_high_pass_the_snr_fits_the_rate(tmp_path, corner, order):
    volts = signal.lfilter(*signal.butter(order, corner / 24, "high"), sampled(24, 1, 8))
    np.save(tmp_path / "x.npy", volts)
    found = measure(tmp_path / "x.npy", ())
    assert found.mi_lower > 4 and found.sinr_db > 30
    assert not any("gain control" in text for text in found.warnings)
