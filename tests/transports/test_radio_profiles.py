"""Each radio's stand-in, on a clock that waits for a busy machine.

`python tools/benchmarks radios` runs them on the wall clock.
"""

import json
import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from peers import ROOT

from txsim import LinkConfig, resolve_design
from txsim.streaming import LiveSender
from txsim.transports import TransportOptions, open_sink
from txsim.transports._soapy_bindings import load_soapy

TUNED = ("--frequency", "433.92MHz")
SHORT = ("--blocks-per-frame", 8)
BOTH_WAYS = ("lime", "plutosdr", "bladerf", "uhd")
RECEIVERS = ("hackrf", "rtlsdr", "sdrplay", "airspy", "airspymini")


@pytest.fixture
def radio(device):
    return lambda profile, more="": device(f"clock=patient,profile={profile},{more}")


@pytest.fixture
def pair(radio):
    def options(profile):
        if profile in BOTH_WAYS:
            return ("--device", radio(profile))
        return ("--device", radio("hackrf"), "--rx-device", radio(profile, "serial=2"))

    return options


def log():
    return Path("log").read_text()


def log_of(address):
    return Path(re.search("log=([^,]+)", address)[1]).read_text()


@pytest.mark.parametrize("profile", BOTH_WAYS + RECEIVERS)
def test_forty_frames_of_forty(cli, pair, profile):
    outcome = cli("loopback", *pair(profile), *TUNED, *SHORT, "--frames", 40, "--json")
    found = outcome.json
    assert (found["frames"], found["frames_lost"]) == (40, 0)
    assert found["mi_lower"] > 3.5
    assert found["clock_ppm"] == pytest.approx(12, abs=1)
    # What is reported is what the device did, whatever its driver echoes.
    for name, settings in zip(("tx", "rx"), found["radios"], strict=True):
        rate, bandwidth = settings["sample_rate_hz"], settings["analog_bandwidth_hz"] or 0
        assert f"{name} rate={rate:.0f} bandwidth={bandwidth:.0f} agc=0" in log()
        assert bandwidth >= 0.75 * rate or settings["driver"] == "Airspy"
        assert f"{settings['driver']} will {settings['direction']} at 433.92 MHz" in outcome.err


@pytest.mark.parametrize("profile", ["hackrf", *BOTH_WAYS])
@pytest.mark.slow
def test_the_end_of_a_transmission_goes_out(cli, radio, profile):
    sending = ("--to", radio(profile, "air=air.cf32"), "--sample-rate", "1e6", "--frames", 40)
    assert cli("transmit", *sending, *TUNED, *SHORT, "--json").json["frames"] == 40
    assert "dropped=0" in log()
    assert cli("receive", "--from", "air.cf32", "--json").json["frames"] == 40
    assert np.fromfile("air.cf32", "<c8")[-1] == 0


def test_what_was_still_queued_is_not_counted_as_sent(radio):
    options = TransportOptions(frequency_hz=1e8, sample_rate_hz=1e5)
    with pytest.raises(KeyboardInterrupt), open_sink(radio("lime"), options) as sink:
        for _ in range(4):  # each waits until the driver has the one before
            sink.write(np.ones(1_000_000, np.complex64))
        raise KeyboardInterrupt
    assert sink.unsent_samples > 2_000_000


def send_ones(address, samples, sample_rate_hz):
    options = TransportOptions(frequency_hz=1e8, sample_rate_hz=sample_rate_hz)
    with open_sink(address, options) as sink:
        sink.write(np.ones(samples, np.complex64))
    return sink


@pytest.mark.parametrize(
    ("profile", "gap"), [*((p, 0.05) for p in ("hackrf", *BOTH_WAYS)), ("lime", 0.25)]
)
@pytest.mark.slow
def test_an_underflow_is_counted_once_and_an_idle_start_is_none(radio, profile, gap):
    # At these rates every queue lasts half a second or more, which rides out a busy machine.
    rate_hz = 2e5 if profile == "uhd" else 1e6
    samples = int(0.8 * rate_hz)
    assert not send_ones(radio(profile), samples, rate_hz).warnings
    starved = radio(profile, f"underflow_at={samples * 0.6},gap_seconds={gap}")
    [warning] = send_ones(starved, samples, rate_hz).warnings
    assert "ran out of samples 1 time(s)" in warning
    assert re.findall("dropped=.*", log_of(starved)) == ["dropped=0 gaps=0", "dropped=0 gaps=1"]


@pytest.mark.parametrize(
    ("profile", "gap", "reported"),
    [("uhd", 0.05, True), ("lime", 0.15, True), ("bladerf", 0.15, False)],
)
def test_what_the_stand_ins_say_of_a_gap(radio, profile, gap, reported):
    soapy = load_soapy()
    address = radio(profile, f"underflow_at=1,gap_seconds={gap}")
    device = soapy.Device(address.removeprefix("soapy:"))
    stream = device.setupStream(soapy.SOAPY_SDR_TX, soapy.SOAPY_SDR_CF32)
    device.activateStream(stream)
    device.writeStream(stream, [np.ones(4096, np.complex64)], 4096)
    code = device.readStreamStatus(stream, 0).ret
    device.deactivateStream(stream)
    device.close()
    assert code == (soapy.SOAPY_SDR_UNDERFLOW if reported else soapy.SOAPY_SDR_TIMEOUT)


def test_a_bladerfs_early_word_of_the_end_cuts_nothing_off(radio):
    starved = radio("bladerf", "underflow_at=100000,gap_seconds=0.5")
    assert send_ones(starved, 400_000, 1e6).unsent_samples == 0
    assert "dropped=0 gaps=1" in log_of(starved)


@pytest.mark.parametrize("fault", ["times_out", "refused_again"])
def test_a_failed_end_of_burst_still_drains_the_queue(radio, fault):
    address = radio("bladerf", f"end_burst={fault}")
    assert send_ones(address, 400_000, 6e5).unsent_samples == 0
    assert "dropped=0" in log_of(address) and "end_burst on" not in log_of(address)


def test_a_plutos_failed_write_is_a_failure(cli, radio):
    pluto = radio("plutosdr", "tx_fails_after=250000")
    outcome = cli("transmit", "--to", pluto, *TUNED, "--json")
    assert (outcome.status, "failed to transmit" in outcome.err) == (1, True)
    assert json.loads(outcome.out)["frames"] <= 2


def test_stream_arguments_the_filter_and_the_receivers_rate(cli, radio):
    radios = ("--device", radio("plutosdr"), "--rx-device", radio("rtlsdr"), "--frames", 2)
    chosen = ("--stream-args", "bufflen=8192", "--rx-stream-args", "buffers=4")
    chosen += ("--analog-bandwidth", "4MHz", "--rx-sample-rate", "2.048M")
    assert cli("loopback", *radios, *TUNED, *chosen, "--json").json["frames"] == 2
    for line in (
        "setup tx bufflen=8192",
        "setup rx buffers=4",
        "rx rate=2048000 bandwidth=4000000",
    ):
        assert line in log()


def test_agc_on_request_is_followed(cli, pair):
    found = cli("loopback", *pair("rtlsdr"), *TUNED, "--agc", "--frames", 3, "--json").json
    assert (found["frames"], found["radios"][1]["agc"]) == (3, True)
    assert "gain moved" in " ".join(found["warnings"])


@pytest.mark.parametrize(
    ("profile", "gain", "advice"),
    [("sdrplay", 8, "raise the gain setting"), ("airspy", 38, "lower the gain")],
)
def test_the_advice_on_clipping_points_the_right_way(cli, pair, profile, gain, advice):
    gains = ("--gain", 40, "--rx-gain", gain, "--frames", 2)
    assert advice in cli("loopback", *pair(profile), *TUNED, *gains).err


def test_a_receiver_too_slow_for_the_band_is_refused_before_anything_is_powered(cli, radio):
    radios = ("--device", radio("plutosdr"), "--rx-device", radio("rtlsdr"))
    cli("loopback", *radios, *TUNED, "--sample-rate", "10M").assert_refused("lower --sample-rate")
    assert "setup" not in log()


def test_doctor_lists_what_a_radio_offers_and_touches_nothing(cli, radio):
    printed = cli("doctor", "--device", radio("airspy")).out
    assert "2.5 MS/s, 10 MS/s" in printed and "0 to 45 dB" in printed
    assert "a reduction" in cli("doctor", "--device", radio("sdrplay")).out
    offers = cli("doctor", "--device", radio("plutosdr"), "--json").json["offers"]
    assert [offer["gain_db"] for offer in offers] == [[0, 89], [0, 73]]
    assert set(log().split()) == {"unmake"}
    cli("doctor", "--device", "soapy:").assert_refused("driver=")


@pytest.mark.parametrize("command", ["loopback", "transmit", "receive"])
@pytest.mark.slow
def test_no_kernel_is_compiled_while_a_radio_streams(cli, radio, command):
    Path("in.bin").write_bytes(bytes(30_000))
    if command == "receive":
        cli("transmit", "--to", "file.cf32", "--payload", "in.bin", "--repair", 100)
        cli("transmit", "--to", "blocks.cf32", "--scheme", "optimal", "--frames", 2)
        blocks, file = (np.fromfile(name, "<c8") for name in ("blocks.cf32", "file.cf32"))
        np.concatenate([blocks[:20_000], file[300_000:]]).tofile("air.cf32")
    arguments = {
        "loopback": ["--device", radio("bladerf"), "--agc", "--payload", "in.bin"],
        "transmit": ["--to", radio("uhd"), "--payload", "in.bin"],
        "receive": ["--from", radio("airspy", "play=air.cf32"), "--agc"],
    }[command]
    script = """if True:
        import sys, txsim.cli
        from numba.core import event
        class Listener(event.Listener):
            def on_start(self, _): print("kernel", file=open("log", "a"))
            def on_end(self, _): pass
        event.register("numba:compiler_lock", Listener())
        sys.exit(txsim.cli.main(sys.argv[1:]))
    """
    subprocess.run([sys.executable, "-c", script, command, *arguments, *TUNED], check=True)
    before, _, during = log().partition("setup")
    assert ("kernel" in before, "kernel" in during) == (True, False)


@pytest.mark.slow
@pytest.mark.parametrize("profile", ["plutosdr", "lime", "bladerf", "uhd", *RECEIVERS])
def test_the_manuals_bench_commands(cli, pair, radio, profile):
    text = (ROOT / "docs/radio.md").read_text("utf-8").replace("\\\n", "")
    commands = re.findall(r"^ *txsim ((?:doctor --|\w+ --\w+ soapy).*)$", text, re.M)
    assert len(commands) == 8
    Path("air.cf32").write_bytes(b"")
    sender = profile if profile in BOTH_WAYS else "hackrf"
    for command in sorted(commands, key=lambda command: command.startswith("receive")):
        for written, stand_in in {
            "loopback --device soapy:driver=lime": " ".join(("loopback", *pair(profile))),
            "--to soapy:driver=hackrf": f"--to {radio(sender, 'air=air.cf32')}",
            "--from soapy:driver=airspy": f"--from {radio(profile, 'play=air.cf32')}",
            "soapy:driver=hackrf": radio("hackrf"),
            "soapy:driver=airspy": radio(profile, "serial=2"),
            "soapy:driver=lime": radio(profile),
        }.items():
            command = command.replace(written, stand_in)
        outcome = cli(*command.split())
        assert outcome.status == 0, f"{command}\n{outcome.err}"
        assert " 0 lost" in outcome.out or command.startswith(("doctor", "transmit"))


@pytest.mark.parametrize("profile", ["hackrf", "lime"])
def test_a_radio_stays_fed_between_the_lines_of_a_live_stream(cli, radio, profile):
    options = TransportOptions(frequency_hz=433.92e6, sample_rate_hz=1e6)
    with (
        open_sink(radio(profile, "air=air.cf32"), options) as sink,
        LiveSender(resolve_design(LinkConfig()), sink) as sender,
    ):
        sender.write(b"one ")
        time.sleep(0.3)
        sender.write(b"two")
    assert "dropped=0" in log()
    assert cli("receive", "--from", "air.cf32", "--payload-out", "out", "--follow").status == 0
    assert Path("out").read_bytes() == b"one two"
