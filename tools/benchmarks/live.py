"""Follows lines and a long stream over ZeroMQ on this computer, for the delay and the memory."""

import argparse
import os
import random
import socket
import statistics
import subprocess
import sys
import threading
import time

from txsim.report.text import format_table

TXSIM = [sys.executable, "-m", "txsim"]
USUAL_BYTES = {"cyclic": 1_000_000, "sequential": 200_000}


def follow(scheme: str, size: int) -> tuple[list[float], list[float]]:
    """The seconds that ten lines each take, and each end's megabytes after `size` more bytes."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{probe.getsockname()[1]}"
    send = ["transmit", "--payload", "-", "--to", address, "--scheme", scheme, "--pace"]
    receive = ["receive", "--from", address, "--payload-out", "-"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    sender, receiver = (
        subprocess.Popen([*TXSIM, *x, "--follow"], **pipes) for x in (send, receive)
    )

    def carry(data: bytes) -> float:
        began = time.perf_counter()
        threading.Thread(target=lambda: (sender.stdin.write(data), sender.stdin.flush())).start()
        assert receiver.stdout.read(len(data)) == data
        return time.perf_counter() - began

    delays = []
    for number in range(12):
        delays.append(carry(f"line {number}\n".encode()))
        time.sleep(0.2)
    carry(random.Random(0).randbytes(size))
    sender.stdin.close()
    megabytes = [os.wait4(sender.pid, 0)[2].ru_maxrss / 1024]
    receiver.terminate()
    return delays[2:], [*megabytes, os.wait4(receiver.pid, 0)[2].ru_maxrss / 1024]


def add_options(parser: argparse.ArgumentParser) -> None:
    pass


def run(options: argparse.Namespace) -> None:
    rows = []
    for scheme, size in USUAL_BYTES.items():
        (delays, small), (_, large) = follow(scheme, size), follow(scheme, 10 * size)
        memory = [f"{a:.0f}, {b:.0f}" for a, b in zip(small, large, strict=True)]
        rows.append([scheme, f"{statistics.median(delays):.2f}", f"{max(delays):.2f}", *memory])
    header = ["modem", "median delay, s", "longest", "sender's MB at 1x, 10x", "receiver's"]
    print(format_table(header, rows, left=1))
