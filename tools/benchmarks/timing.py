"""How the benchmarks take their times: always as the median of several runs."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from typing import NamedTuple

RUNS = 5


def seconds(work: Callable[[], object], clock: Callable[[], float] = time.perf_counter) -> float:
    """One more run goes first, and compiles the kernels."""

    def once() -> float:
        began = clock()
        work()
        return clock() - began

    return statistics.median([once() for _ in range(RUNS + 1)][1:])


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    printed: str


def txsim_once(*arguments: object, status: int = 0, source: str | None = None) -> Cost:
    """Runs a command in a child process, from start to exit. `source` holds another txsim."""
    began = time.perf_counter()
    command = [sys.executable, "-m", "txsim", *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, cwd=source, **pipes) as child:
        printed = child.stdout.read().decode()
        _, ended, usage = os.wait4(child.pid, 0)
    if os.waitstatus_to_exitcode(ended) != status:
        sys.exit(f"txsim {' '.join(command[3:])} failed")
    return Cost(time.perf_counter() - began, usage.ru_maxrss / 1024, printed)


def txsim(*arguments: object, status: int = 0) -> Cost:
    """The middle one of three runs."""
    return sorted(txsim_once(*arguments, status=status) for _ in range(3))[1]
