import json
import os
from dataclasses import dataclass

import pytest
from hypothesis import settings

from txsim.cli import main

settings.register_profile("txsim", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("txsim")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _fail_if_skipped((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _fail_if_skipped((yield))


def _fail_if_skipped(report):
    """CI installs every peer program, so a skip there hides a test that should have run."""
    if report.skipped and os.environ.get("TXSIM_FORBID_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"skipped although TXSIM_FORBID_SKIPS is set: {report.longrepr}"
    return report


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)

    def assert_refused(self, *words):
        """Bad input: exit status 2 and one line, on standard error, holding every word."""
        assert self.status == 2, self.err
        assert self.out == ""
        assert len(self.err.strip().splitlines()) == 1, self.err
        for word in words:
            assert word in self.err


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capsys.readouterr()
        status = main([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return run
