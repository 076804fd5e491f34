from pathlib import Path

from seeds import SEED

from txsim import theory


def test_every_claim_holds_and_the_figures_are_drawn(cli):
    found = cli("reproduce", "--quick", "--seed", SEED, "--out", "paper", "--json").json
    assert len(found["claims"]) >= 18
    assert all(claim["holds"] for claim in found["claims"])
    assert "c" in [link["config"]["scheme"] for link in found["links"]]
    assert len(list(Path("paper").glob("*.png"))) == 5


def test_a_wrong_theorem_would_be_caught(cli, monkeypatch):
    right = theory.optimal_entropy
    monkeypatch.setattr(theory, "optimal_entropy", lambda n: right(n) + 0.001 * n)
    outcome = cli("reproduce", "--quick", "--seed", SEED)
    assert outcome.status == 1
    assert "FAILS" in outcome.out
    assert "optimal gamma at N = 1000" in outcome.err
