import json
import os
import shlex
import subprocess
import threading
from pathlib import Path

import numpy as np
from peers import TXSIM, running
from seeds import SEED

from txsim.transports import TransportOptions, open_sink, open_source

SHORT = ("--frames", "2", "--blocks-per-frame", "8", "--snr-db", "20")


def feeding(name, data):
    os.mkfifo(name)
    writer = threading.Thread(target=Path(name).write_bytes, args=(data,), daemon=True)
    writer.start()
    return writer


def test_a_file_goes_through_three_pipes_and_the_reports_go_aside():
    data, txsim = np.random.default_rng(SEED).bytes(3000), shlex.join(TXSIM)
    line = f"{txsim} transmit --payload - --to - --format cs8"
    line += f" | {txsim} receive --from - --format cs8 --payload-out - --json"
    done = subprocess.run(["bash", "-o", "pipefail", "-c", line], input=data, capture_output=True)
    assert (done.returncode, done.stdout) == (0, data), done.stderr
    assert b"Sent 1 frames" in done.stderr
    assert b'"whole": true' in done.stderr


def test_a_named_pipe_carries_what_a_file_holds(cli):
    cli("transmit", "--to", "file.cs16", *SHORT)
    os.mkfifo("pipe.cs16")
    taken = []
    reader = threading.Thread(target=lambda: taken.append(Path("pipe.cs16").read_bytes()))
    reader.start()
    assert cli("transmit", "--to", "pipe.cs16", *SHORT, "--json").json["frames"] == 2
    reader.join()
    assert taken == [Path("file.cs16").read_bytes()]
    feeding("other.cs16", taken[0] * 2)
    assert cli("receive", "--from", "other.cs16", "--json").json["frames"] == 4


def test_a_pipe_in_an_unstated_format_gets_the_cure(cli):
    cli("transmit", "--to", "x.cu8", *SHORT)
    feeding("pipe", Path("x.cu8").read_bytes())
    outcome = cli("receive", "--from", "pipe", "--json")
    assert outcome.status == 1
    assert "--format cu8" in json.loads(outcome.out)["faults"][0]


def test_a_long_pipe_with_a_wav_header_is_read_whole(tmp_path):
    values = np.random.default_rng(SEED).integers(-30000, 30000, 5_000_000, np.int16)
    head = b"RIFF\xff\xff\xff\xffWAVEfmt \x10\0\0\0\x01\0\x02\0\x80\xbb\0\0\0\0\0\0\x04\0\x10\0"
    feeding(tmp_path / "pipe", head + b"data\xff\xff\xff\xff" + values.tobytes())
    with open_source(tmp_path / "pipe") as source:
        assert (np.concatenate(list(source)).view("f4") * 32768 == values).all()
    assert (source.sample_rate_hz, source.faults) == (48000, [])


def test_an_endless_pipe_ends_after_the_last_frame(cli):
    cli("transmit", "--to", "x.cs8", *SHORT)
    os.mkfifo("pipe.cs8")
    with running("sh", "-c", "cat x.cs8 /dev/zero > pipe.cs8"):
        assert cli("receive", "--from", "pipe.cs8", "--timeout", 1000, "--json").json["frames"] == 2


def test_a_reader_that_leaves_is_named(cli):
    os.mkfifo("pipe.cs8")
    with running("head", "-c", 10, "pipe.cs8"):
        outcome = cli("transmit", "--to", "pipe.cs8", "--frames", 0)
    assert outcome.status == 1
    assert "pipe.cs8 (Broken pipe): the program that reads it has stopped" in outcome.err


def test_a_terminal_gets_no_samples(cli):
    terminal = os.openpty()
    cli("transmit", "--to", os.ttyname(terminal[1]), *SHORT).assert_refused("terminal")
    for descriptor in terminal:
        os.close(descriptor)


def test_dev_null_stays_a_device():
    with open_sink("/dev/null", TransportOptions(sample_format="cs8")) as sink:
        sink.write(np.ones(5, np.complex64))
    assert Path("/dev/null").is_char_device()


def test_a_pipe_that_stays_open_and_silent_gives_up_its_last_frame(cli):
    cli("transmit", "--to", "x.cs8", *SHORT)
    os.mkfifo("pipe.cs8")
    with running("sh", "-c", "exec > pipe.cs8; cat x.cs8; exec sleep 600"):
        assert cli("receive", "--from", "pipe.cs8", "--timeout", 1000, "--json").json["frames"] == 2
