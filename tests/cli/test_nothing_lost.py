import json
import os
import re
import resource
import signal
import subprocess
from pathlib import Path

import pytest
from peers import TXSIM, running, wait_for

from txsim._base.files import reserved

SHORT = ("--frames", 1, "--blocks-per-frame", 4)
WRITERS = [
    (("transmit", *SHORT, "--to"), "x.cf32"),
    (("loopback", *SHORT, "--record"), "x.sigmf-meta"),
    (("encode", "--blocks", 2, "--out"), "x.npz"),
]


@pytest.mark.parametrize(("command", "name"), WRITERS)
def test_a_file_that_exists(cli, command, name):
    assert "Replaced" not in cli(*command, name).err
    Path(name).write_bytes(b"mine")
    cli(*command, name, "--no-clobber").assert_refused(name, "--no-clobber")
    Path(name).chmod(0o444)
    cli(*command, name).assert_refused(name, "write-protected")
    assert Path(name).read_bytes() == b"mine"
    Path(name).chmod(0o644)
    assert f"Replaced the existing {name}" in cli(*command, name).err


def test_a_link_stays_a_link(cli):
    Path("real.cf32").write_bytes(b"old")
    Path("link.cf32").symlink_to("real.cf32")
    cli("transmit", *SHORT, "--to", "link.cf32")
    assert Path("link.cf32").is_symlink() and Path("real.cf32").stat().st_size > 1000


def test_a_failed_write_names_its_file_and_claims_nothing(tmp_path):
    (tmp_path / "x.cf32").write_bytes(b"old")
    done = subprocess.run(
        [*TXSIM, "transmit", "--to", "x.cf32", "--json"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (5_000_000,) * 2),
    )
    assert (done.returncode, json.loads(done.stdout)["frames"]) == (1, 0)
    assert "cannot write x.cf32 (File too large)" in done.stderr
    assert "Replaced" not in done.stderr
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_more_than_the_disk_holds_is_refused_at_once(cli):
    cli("transmit", "--to", "x.cf32", "--frames", 2**32 - 1).assert_refused("x.cf32", "MB free")
    assert not list(Path().iterdir())


def test_ctrl_c_while_the_file_is_being_finished_keeps_it(cli, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: signal.raise_signal(signal.SIGTERM))
    assert cli("transmit", *SHORT, "--to", "x.sigmf-meta").status == 130
    monkeypatch.setattr(os, "fsync", lambda _: None)
    found = cli("receive", "--from", "x.sigmf-meta", "--json").json
    assert (found["frames"], found["warnings"]) == (1, [])


@pytest.mark.slow
def test_ctrl_c_again_and_again_keeps_the_recording_and_tells_the_truth(cli):
    Path("in.bin").write_bytes(bytes(5_000_000))
    command = ("transmit", "--payload", "in.bin", "--to", "x.sigmf-meta", "--json")
    with running(*TXSIM, *command) as process:
        wait_for(lambda: any(p.stat().st_size > 25e6 for p in Path().glob(".*partial*")), process)
        while process.poll() is None:
            process.send_signal(signal.SIGINT)
        out, errors = process.communicate()
    sent = json.loads(out)
    assert (process.returncode, "Traceback" in errors) == (130, False)
    assert re.search(r"Sending 49 frames: 7\d.\d MS, 5\d\d MB, 3\d s of signal.", errors)
    assert Path("x.sigmf-data").stat().st_size == 8 * sent["samples"]
    found = json.loads(cli("receive", "--from", "x.sigmf-meta", "--json").out)
    assert found["frames"] == sent["frames"]
    assert found["payload"]["missing"] == [[sent["payload_bytes"], sent["file_bytes"]]]


def test_a_recording_that_runs_out_of_room_keeps_its_start(cli):
    cli("transmit", "--to", "x.cf32", "--frames", 8)
    done = subprocess.run(
        [*TXSIM, "receive", "--from", "x.cf32", "--record", "kept"],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (5_000_000,) * 2),
    )
    assert (done.returncode, "8 received" in done.stdout) == (1, True)
    assert "kept.sigmf-data (File too large)" in done.stderr
    found = cli("receive", "--from", "kept.sigmf-meta", "--json").json
    assert (found["frames"], "sha512" in str(found["warnings"])) == (5, False)


@pytest.mark.parametrize(
    "line", ["transmit --to f.bits --path f.bits", "run --path f.bits --netlist f.bits"]
)
def test_no_file_that_describes_the_design_is_written_over(cli, line):
    Path("f.bits").write_text(text := "Hz,dB\n0,0\n1e6,-1\n5e6,-2\n2e7,-3\n")
    outcome = cli(*line.split(), "--bandwidth-hz", "1MHz", "--filter-order", 3)
    assert outcome.status == 2 and "written over" in outcome.err
    assert Path("f.bits").read_text() == text


def test_of_two_commands_with_no_clobber_the_second_is_refused_at_once(cli):
    encode = ("encode", "--blocks", 2, "--out", "x.npz", "--no-clobber")
    with reserved(Path("x.npz")):
        cli(*encode).assert_refused("another command")
    assert cli(*encode).status == 0
    assert [path.name for path in Path().iterdir()] == ["x.npz"]


def test_a_name_that_the_font_lacks_gets_one_plain_warning(cli):
    Path("路径.csv").write_text("Hz,dB\n0,0\n1e6,-1\n5e6,-2\n2e7,-3\n")
    outcome = cli(
        "run", "--path", "路径.csv", "--snr-db", 20, "--blocks", 4, "--estimator", "quick"
    )
    assert outcome.status == 0 and "Glyph" not in outcome.err
    assert outcome.err.count("txsim: warning: the figure's font lacks") == 1
