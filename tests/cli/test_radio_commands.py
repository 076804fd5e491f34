from pathlib import Path

import pytest

SHORT = ("--frames", 2, "--blocks-per-frame", 16)


def test_loopback_sweeps_snr_and_judges_the_rate(cli):
    found = cli("loopback", *SHORT, "--snr-db", "10,20", "--min-rate", 1, "--json").json
    assert [round(point["snr_db"]) for point in found["points"]] == [10, 20]
    assert found["mi_lower"] == found["points"][1]["mi_lower"]
    outcome = cli("loopback", *SHORT, "--device", "virtual:clean,inverted=true", "--min-rate", 5)
    assert outcome.status == 1
    assert "spectrum inverted" in outcome.out
    assert "below --min-rate 5" in outcome.err


def test_loopback_with_no_signal_fails(cli):
    outcome = cli("loopback", *SHORT, "--snr-db", -30)
    assert outcome.status == 1
    assert "no frame found" in outcome.err


def test_the_same_seed_gives_the_same_recording_whatever_the_threads(cli):
    for threads in (1, 3):
        cli(
            "transmit",
            "--to",
            f"{threads}.cf32",
            "--snr-db",
            9,
            "--jitter",
            "2ns",
            "--threads",
            threads,
        )
    assert Path("1.cf32").read_bytes() == Path("3.cf32").read_bytes()


def test_rates(cli):
    assert "r11" in cli("rates").out
    found = cli("rates", "--measure", "6", "--snr-db", "18,22", "--max-frames", 3, "--json").json
    assert [point["frame_errors"] for point in found["points"]] == [3, 0]
    assert Path("txsim-out/rates.png").exists()


@pytest.mark.parametrize(
    ("arguments", "word"),
    [
        ("transmit", "--to"),
        ("transmit --to x.cf32 --scheme c", "'c'"),
        ("transmit --to x.cf32 --frames -1", "frames"),
        ("transmit --to x.cf32 --frames 0", "without end"),
        ("transmit --to x.cf32 --blocks-per-frame 99999", "blocks_per_frame"),
        ("transmit --to x.cf32 --sample-rate nan", "sample_rate"),
        ("transmit --to x.cf32 --samples-per-interval 5", "4, 6 or 8"),
        ("transmit --to x.cf32 --waveform binary --oversampling 10", "16, 32 or 64"),
        ("transmit --to x.cf32 --stream edges", "ZeroMQ"),
        ("transmit --to x.cf32 --payload absent", "absent"),
        ("transmit --to x.cf32 --payload file --rate r99", "r99"),
        ("transmit --to x.cf32 --payload file --design-snr-db 0", "slowest"),
        ("transmit --to x.cf32 --rate r3", "--payload"),
        ("transmit --to x.cf32 --repair 5", "--payload"),
        ("transmit --to x.cf32 --payload file --repair 101", "repair"),
        ("transmit --to x.sigmf-meta --format cs24", "cs32"),
        ("transmit --to tcp://127.0.0.1:5555 --zmq-key a", "pub"),
        ("receive --from file --format cf32 --skip-bytes -1", "skip_bytes"),
        ("receive --from file --record -", "pipe"),
        ("loopback --agc --rx-gain 3", "exclude"),
        ("transmit --to file --payload file --format cf32", "itself"),
        ("receive --from x.sigmf-meta --payload-out x.sigmf-data", "itself"),
        ("transmit --to x.sigmf", "sigmf"),
        ("transmit --to file/x.cf32", "file"),
        ("receive --from absent.cf32", "absent.cf32"),
        ("receive --from file --figure x.jpg", ".png"),
        ("loopback --device hackrf", "soapy:"),
        ("loopback --device virtual:clock=3", "clock_ppm"),
        ("loopback --min-rate nan", "min_rate"),
        ("rates --measure r6 --snr-db nan", "snr_db"),
    ],
)
def test_bad_input(cli, arguments, word):
    Path("file").touch()
    cli(*arguments.split()).assert_refused(word)
    assert not list(Path().glob("*x.*"))
