"""A failure names its cause, and the cure that it names works."""

import re
from pathlib import Path

import numpy as np
import pytest
from captures import sampled
from scipy import signal
from scipy.io import wavfile
from seeds import SEED

from txsim.modem import ladder
from txsim.modem.margin import effective_snr_db
from txsim.streaming._cure import fitted_cure, sequential_cure

NOISE = np.random.default_rng(SEED).normal(size=200_000)


@pytest.mark.parametrize("rate", ladder(), ids=lambda rate: rate.name)
def test_flat_noise_is_worth_its_own_snr(rate):
    variances = np.full(512, 10 ** (-(rate.design_snr_db + 0.05) / 10))
    assert effective_snr_db(rate, variances) == pytest.approx(rate.design_snr_db + 0.05, abs=0.02)


def over_sound(cli, change, *sending):
    Path("in.bin").write_bytes(np.random.default_rng(SEED).bytes(1000))
    cli("transmit", "--payload", "in.bin", "--to", "out.wav", *sending)
    rate_hz, values = wavfile.read("out.wav")
    values = change(np.pad(values / values[12_000:].std(), (0, 4000)))
    wavfile.write("heard.wav", rate_hz, np.rint(3000 * values).astype("<i2"))
    return cli("receive", "--from", "heard.wav", "--payload-out", "copy.bin")


def hiss(rms):
    return lambda values: values + rms * np.resize(NOISE, len(values))


def muffled(values):
    narrow = signal.butter(2, (6500, 9500), "band", fs=48_000, output="sos")
    return hiss(0.02)(signal.sosfilt(narrow, values))


def test_a_file_that_was_too_fast_arrives_at_the_rate_that_is_advised(cli):
    failed = over_sound(cli, hiss(0.18), "--rate", "r15")
    assert failed.status == 1 and "needs an SNR of 38.0 dB" in failed.err
    assert float(re.search(r"link has (\S+) dB", failed.err)[1]) == pytest.approx(25.6, abs=1)
    advice = re.search(r"(--rate \S+) or (--design-snr-db \S+)", failed.err)
    for option in advice.groups():
        assert over_sound(cli, hiss(0.18), *option.split()).status == 0
    faster = f"g{float(advice[1].removeprefix('--rate g')) + 0.7:.2f}"
    assert over_sound(cli, hiss(0.18), "--rate", faster).status == 1


def whistle(values):
    return hiss(0.03)(values) + 0.3 * np.sin(2 * np.pi * 9100 / 48_000 * np.arange(len(values)))


@pytest.mark.parametrize("change", [muffled, whistle])
def test_behind_an_uneven_path_the_cure_is_to_send_with_what_was_heard(cli, change):
    failed = over_sound(cli, change, "--design-snr-db", 42, "--ideal-dac")
    assert failed.status == 1 and "--path heard.json" in failed.err
    promised = float(re.search(r"gets about (\S+) bits", failed.err)[1])
    Path("heard.json").write_text(cli("receive", "--from", "heard.wav", "--json").out)
    cured = over_sound(cli, change, "--path", "heard.json")
    assert cured.status == 0
    assert float(re.search(r"g\S+: (\S+) bits", cured.out)[1]) == pytest.approx(promised, abs=0.15)


def test_behind_a_high_pass_that_cure_loses_next_to_nothing(cli):
    Path("in.bin").write_bytes(bytes(9000))
    Path("cap.csv").write_text("1,-66\n200,-20.04\n1000,-6.99\n2000,-3.01\n6000,-0.46\n2e5,0\n")
    link = ("loopback", "--payload", "in.bin", "--path", "cap.csv", "--snr-db", 30, "--json")
    failed = cli(*link, "--rate", "r10")
    assert failed.status == 1 and "0.04 bits" not in failed.err
    assert float(re.search(r"gets about (\S+) bits", failed.err)[1]) > 3.9


def test_a_link_too_poor_for_any_rate():
    assert fitted_cure(np.full(512, 1.2)) == {} == sequential_cure(10.0)


def test_a_band_that_the_path_does_not_pass(cli):
    telephone = signal.ellip(8, 0.5, 80, 3400, fs=48_000, output="sos")
    outcome = over_sound(cli, lambda values: hiss(1e-3)(signal.sosfilt(telephone, values)))
    assert outcome.status == 1 and "does not pass" in outcome.err and "short" not in outcome.err


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (np.round(0.15 * NOISE), "idle"),
        (np.round(2 * NOISE), "idle"),
        (signal.lfilter([1], [1, -0.9], NOISE), "idle"),
        (np.sign(np.sin(np.arange(200_000) / 9.3)) + 0.02 * NOISE, "wrong channel"),
        (np.sin(np.arange(200_000) / 700) + 0.02 * NOISE, "wrong channel"),
        (np.repeat(np.sign(NOISE[:100_000]), 9), "wrong channel"),
    ],
    ids=["flicker", "noise", "filtered noise", "clock", "hum", "other data"],
)
@pytest.mark.slow
def test_a_channel_with_no_frames_is_not_called_too_short(cli, values, words):
    np.save("x.npy", values)
    outcome = cli("receive", "--from", "x.npy")
    assert outcome.status and words in outcome.err and "--channel" in outcome.err
    assert not re.search("too short|too coarse|for longer", outcome.err)


@pytest.mark.parametrize("part", [slice(0, 3000), slice(0, 15_000), slice(25_000, 50_000)])
def test_a_part_of_a_frame_is(cli, part):
    np.save("x.npy", sampled(16, 1, 8)[part])
    cli("receive", "--from", "x.npy").assert_refused("too short")
