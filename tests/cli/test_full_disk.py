"""What was measured is printed, whatever becomes of the files."""

import errno
import json
import os
import resource
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

QUICK = ("--estimator", "quick", "--blocks", 4, "--snr-db", "10,20")
SHORT = ("--frames", 1, "--blocks-per-frame", 4)
SWEEP = 'estimator = "quick"\nblocks = 4\nsnr_db = [10, 20]\n'


@pytest.fixture
def fill_disk(monkeypatch):
    """Files fail as they are synced, which is when a disk that allocates late says it is full."""

    def fill(after=0, until=10**9):
        attempts = iter(range(10**9))

        def fsync(descriptor):
            if after <= next(attempts) < until:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

        monkeypatch.setattr(os, "fsync", fsync)

    return fill


def figures(text):
    document = json.loads(text)
    return document.get("points") or document.get("table") or document["mi_lower"]


def assert_failed_for_room(outcome):
    assert outcome.status == 1
    assert "No space left on device" in outcome.err.splitlines()[-1]
    assert "Wrote" not in outcome.out + outcome.err
    assert not list(Path().rglob("*partial*"))


@pytest.mark.parametrize(
    "command",
    [
        ("run", *QUICK),
        pytest.param(
            ("rates", "--measure", "r0", "--snr-db", "9,10", "--max-frames", 1),
            marks=pytest.mark.slow,
        ),
        ("optimize", "--knots", 4, "--blocks", 2, "--block-length", 50),
        ("loopback", *SHORT, "--snr-db", "20,30", "--figure", "x.png"),
        ("receive", "--from", "in.cf32", "--figure", "x.png"),
    ],
    ids=lambda command: command[0],
)
@pytest.mark.slow
def test_the_figures_are_those_of_a_disk_with_room(cli, fill_disk, command):
    cli("transmit", *SHORT, "--snr-db", 20, "--to", "in.cf32")
    expected = figures(cli(*command, "--json").out)
    fill_disk()
    outcome = cli(*command, "--json")
    assert_failed_for_room(outcome)
    assert figures(outcome.out) == expected


def test_the_table_is_printed_too(cli, fill_disk):
    expected = cli("run", *QUICK, "--no-figure").out
    fill_disk()
    outcome = cli("run", *QUICK)
    assert_failed_for_room(outcome)
    assert outcome.out == expected


def test_a_payload_that_finds_no_room_is_still_reported(cli, fill_disk):
    Path("in.bin").write_bytes(b"hello")
    fill_disk()
    outcome = cli("loopback", "--payload", "in.bin", "--payload-out", "out.bin")
    assert_failed_for_room(outcome)
    assert "5 bytes, whole" in outcome.out and not Path("out.bin").exists()


def test_a_sweep_prints_every_point(cli, fill_disk):
    Path("grid.toml").write_text(SWEEP)
    expected = cli("sweep", "grid.toml", "--out", "roomy").out
    fill_disk(after=2)  # the manifest and one point fit
    outcome = cli("sweep", "grid.toml")
    assert_failed_for_room(outcome)
    assert outcome.out == expected
    fill_disk(until=0)
    assert "1 of 2 points are done" in cli("sweep", "grid.toml").err


def test_room_that_is_made_meanwhile_is_used(cli, fill_disk):
    fill_disk(until=2)
    outcome = cli("run", *QUICK, "--no-figure", "--json")
    assert outcome.json == json.loads(Path("txsim-out/run.json").read_text())
    assert outcome.err.count("No space left") == 1
    Path("grid.toml").write_text(SWEEP)
    fill_disk(after=1, until=3)
    assert cli("sweep", "grid.toml").status == 0
    assert len(list(Path("txsim-out/grid/points").iterdir())) == 2


def test_a_kernel_that_cannot_be_cached_still_runs(tmp_path):
    source = "from txsim._base.jit import kernel\n@kernel\ndef twice(x): return 2 * x\n"
    (tmp_path / "own.py").write_text(f"{source}print(twice(21))")
    done = subprocess.run(
        [sys.executable, "-B", "own.py"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)),
    )
    assert (done.stdout, "NUMBA_CACHE_DIR" in done.stderr) == ("42\n", True)


TRANSMIT = "transmit --frames 3 --blocks-per-frame 4"


@pytest.mark.parametrize(
    "command",
    [
        *(f"{TRANSMIT} --to x.{kind}" for kind in ("cf32", "csv", "pwl", "bits")),
        f"{TRANSMIT} --supply-ripple 0.1 --oversampling 10 --to x.csv",
        f"{TRANSMIT} --iq --to x.wav",
        f"{TRANSMIT} --format keysight --to x.csv",
        "transmit --blocks-per-frame 2 --oversampling 8 --format siglent --to x.csv",
        "encode --scheme c --blocks 500 --out x.npz",
        "firmware --edges 10 --cycle-frames 1 --out .",
    ],
)
def test_an_export_is_begun_only_if_it_fits(cli, monkeypatch, command):
    def with_free(size):
        monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=size))
        return cli(*command.split())

    assert with_free(1e12).status == 0
    before = {path: path.read_bytes() for path in Path().iterdir()}
    size = sum(map(len, before.values()))
    with_free(0.9 * size).assert_refused("MB free")
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
    assert with_free(1.1 * size).status == 0
