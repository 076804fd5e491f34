"""Runs jobs in other processes, for work that holds the interpreter's lock.

A worker imports txsim alone, so a script needs no `__main__` guard. It is deaf to Ctrl-C, and ends
when its pipe closes, however its parent ended. Jobs cross only that private pipe.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from txsim._base.parallel import serial_blas

_Result = TypeVar("_Result")
_Job = tuple[Callable[[], Any], Future[Any]]
_PROGRAM = f"from {__name__} import serve; serve()"
_PIPE_BYTES = 1 << 20


class Workers:
    """The caller does what no worker has taken, so with none every job is still done."""

    def __init__(self, count: int) -> None:
        self._count, self._has_started = count, False
        self._waiting: SimpleQueue[_Job | None] = SimpleQueue()
        self._processes: list[subprocess.Popen[bytes]] = []

    def submit(self, work: Callable[[], _Result]) -> Future[_Result]:
        """Queue `work`, which must pickle. The first call starts the workers."""
        if not self._has_started:
            self._has_started = True
            for _ in range(self._count):
                self._start(work)
        self._waiting.put((work, future := Future[_Result]()))
        if not self._count:
            self._do_one()
        return future

    def wait(self, future: Future[_Result]) -> _Result:
        while True:
            if future.done() or not self._do_one():
                with suppress(TimeoutError):  # a worker that dies gives its job back
                    return future.result(timeout=0.1)

    def close(self) -> None:
        for process in self._processes:
            self._waiting.put(None)
            process.kill()
        for process in self._processes:
            process.wait()

    def _do_one(self) -> bool:
        try:
            job = self._waiting.get_nowait()
        except Empty:
            return False
        if job and job[1].set_running_or_notify_cancel():
            job[1].set_result(job[0]())
        return True

    def _start(self, practice: Callable[[], object]) -> None:
        with suppress(OSError):
            process = subprocess.Popen(
                [sys.executable, "-P", "-c", _PROGRAM],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env={**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
                start_new_session=True,
                pipesize=_PIPE_BYTES,
            )
            self._processes.append(process)
            threading.Thread(target=self._feed, args=(process, practice), daemon=True).start()

    def _feed(self, process: subprocess.Popen[bytes], practice: Callable[[], object]) -> None:
        jobs, results, job = process.stdin, process.stdout, None
        assert jobs is not None
        assert results is not None

        def ask(work: Callable[[], object]) -> object:
            pickle.dump(work, jobs, pickle.HIGHEST_PROTOCOL)
            jobs.flush()
            return pickle.load(results)

        with suppress(OSError, EOFError, pickle.PickleError), jobs, results:
            ask(practice)  # nobody waits while it loads its kernels
            while job := self._waiting.get():
                if not job[1].cancelled():
                    outcome = ask(job[0])
                    if job[1].set_running_or_notify_cancel():
                        job[1].set_result(outcome)
        if job:
            self._waiting.put(job)


def serve() -> None:
    """A worker's whole life. After any failure, its parent does the job again and reports that."""
    jobs, results, sys.stdout = sys.stdin.buffer, sys.stdout.buffer, sys.stderr
    with serial_blas():
        while jobs.peek(1):  # type: ignore[union-attr]
            pickle.dump(pickle.load(jobs)(), results, pickle.HIGHEST_PROTOCOL)
            results.flush()
