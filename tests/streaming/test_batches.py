"""Long streams of test frames, which the receiver shares with worker processes."""

import os
import signal
import subprocess
import sys
from functools import cache, partial
from pathlib import Path

import numpy as np
import pytest
from peers import TXSIM, running, wait_for
from signals import MemorySource, impair, probe, receive, transmit

from txsim._base.workers import Workers
from txsim.streaming import Receiver, _batches


@pytest.fixture
def batches(monkeypatch):
    """The frames that each batch gave. Batches are small here, so that a short stream has many."""
    monkeypatch.setattr(_batches, "_BATCH_SAMPLES", 50_000)
    monkeypatch.setattr(_batches, "_STEADY_SAMPLES", 50_000)
    sizes, wait = [], Workers.wait

    def counting(workers, future):
        sizes.append(len((batch := wait(workers, future)).frames))
        return batch

    monkeypatch.setattr(Workers, "wait", counting)
    return sizes


@cache
def stream():
    samples, frames = transmit(probe(frames=70, blocks=8), snr_db=22)
    return impair(samples, ppm=30, carrier=0.01), frames


def alone(samples, monkeypatch):
    monkeypatch.setattr(_batches, "suits", lambda source: False)
    return receive(samples, threads=1)


def children(parent):
    found = subprocess.run(["pgrep", "-P", str(parent)], capture_output=True, text=True)
    return found.stdout.split()


def test_batches_measure_what_one_frame_after_another_does(batches, monkeypatch):
    found = receive(stream()[0], threads=1)
    assert sum(batches) > 50
    serial = alone(stream()[0], monkeypatch)
    assert (found.frames, found.frames_lost, found.warnings) == (70, 0, serial.warnings)
    assert found.mi_lower == pytest.approx(serial.mi_lower, abs=0.002)


def test_frames_on_both_sides_of_a_dropout_are_found(batches, monkeypatch):
    samples, frames = stream()
    holed = np.delete(samples, slice(frames[30][0] + 9000, frames[32][0] + 5000))
    found = receive(holed, threads=1)
    assert sum(batches) > 30 and min(batches) < max(batches)
    serial = alone(holed, monkeypatch)
    assert (found.frames, found.frames_lost) == (serial.frames, serial.frames_lost) == (67, 3)


def test_it_stops_at_the_frame_that_was_asked_for(batches):
    assert receive(stream()[0], threads=1, max_frames=41).frames == 41
    assert sum(batches) > 20


def test_results_do_not_depend_on_the_workers_and_none_outlives_the_run(batches, monkeypatch):
    expected, before = receive(stream()[0], threads=1), children(os.getpid())
    # The receiver does no batch itself, so the workers must.
    monkeypatch.setattr(Workers, "_do_one", lambda workers: False)
    assert Receiver(threads=3).run(MemorySource(stream()[0], chunk=50_000)) == expected
    assert children(os.getpid()) == before


def test_the_job_of_a_worker_that_dies_is_done_all_the_same():
    workers = Workers(1)
    workers.submit(int)
    # It divides by zero in any process but this one.
    future = workers.submit(partial(eval, f"1 // (__import__('os').getpid() == {os.getpid()})"))
    workers._processes[0].wait(60)
    assert workers.wait(future) == 1
    workers.close()


@pytest.mark.slow
def test_ctrl_c_leaves_no_worker_and_a_script_needs_no_guard(cli):
    cli("transmit", "--to", "long.cs8", "--frames", 600, "--snr-db", 20)
    with running(*TXSIM, "receive", "--from", "long.cs8", "--threads", 3) as process:
        wait_for(lambda: len(children(process.pid)) == 2, process)
        workers = children(process.pid)
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == 130
    assert not any(Path("/proc", worker).exists() for worker in workers)
    Path("script.py").write_text(
        "from txsim.streaming import Receiver\n"
        "from txsim.transports import open_source\n"
        "print(Receiver(threads=2).run(open_source('long.cs8')).frames)\n"
    )
    assert subprocess.check_output([sys.executable, "script.py"], text=True) == "600\n"
