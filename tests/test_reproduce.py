from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from seeds import SEED

from txsim import Bracket, reproduce, theory


@pytest.mark.slow
def test_every_claim_holds_and_the_figures_are_drawn(cli):
    found = cli("reproduce", "--quick", "--seed", SEED, "--out", "paper", "--json").json
    assert len(found["claims"]) >= 18
    assert all(claim["holds"] for claim in found["claims"])
    assert "c" in [link["config"]["scheme"] for link in found["links"]]
    assert len(list(Path("paper").glob("*.png"))) == 5


@pytest.mark.slow
def test_a_wrong_theorem_would_be_caught(cli, monkeypatch):
    right = theory.optimal_entropy
    monkeypatch.setattr(theory, "optimal_entropy", lambda n: right(n) + 0.001 * n)
    outcome = cli("reproduce", "--quick", "--seed", SEED)
    assert outcome.status == 1
    assert "FAILS" in outcome.out
    assert "optimal gamma at N = 1000" in outcome.err


@pytest.mark.parametrize(("change", "claim"), [(-0.6, "reach the EPI bound"), (2.0, "upper bound")])
@pytest.mark.filterwarnings("ignore::txsim.MeasurementWarning")
def test_a_broken_estimator_turns_a_row_red(monkeypatch, change, claim):
    right = Bracket.__call__

    def broken(*arguments):
        lower, upper = right(*arguments)
        return lower + change, upper

    monkeypatch.setattr(Bracket, "__call__", broken)
    study = reproduce._Study(SEED, quick=True, threads=None)
    study.measure("cyclic")
    study.compare_measurements()
    assert claim in next(row.name for row in study.found.claims if not row.holds)


def test_a_filter_that_ignores_amplitudes_turns_its_row_red(monkeypatch):
    right = reproduce.lowpass
    monkeypatch.setattr(reproduce, "lowpass", lambda w: right(replace(w, levels=np.sign(w.levels))))
    study = reproduce._Study(SEED, quick=True, threads=None)
    study.amplitude_modulation()
    assert not study.found.claims[0].holds
