"""Other programs that tests talk to, on loopback only. A test is skipped where one is missing."""

import shutil
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
TXSIM = [sys.executable, "-m", "txsim"]


def need_program(name, package):
    if shutil.which(name) is None:
        pytest.skip(f"{name} is not installed (Debian: {package})")


@cache
def _python_with_gnuradio():
    for python in ("/usr/bin/python3", sys.executable):
        probe = [python, "-c", "from gnuradio import channels, zeromq"]
        if Path(python).exists() and subprocess.run(probe, capture_output=True).returncode == 0:
            return python
    return None


def gnuradio_python():
    return _python_with_gnuradio() or pytest.skip("GNU Radio is not installed (Debian: gnuradio)")


def free_endpoint():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


@contextmanager
def running(*command, **options):
    """A child process that takes Ctrl-C as a terminal's would, and does not outlive the test."""
    with subprocess.Popen(
        [str(part) for part in command],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
        **options,
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for(condition, process, seconds=180):
    for _ in range(seconds * 50):
        if condition():
            return
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(0.02)
    pytest.fail("timed out")
