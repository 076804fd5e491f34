"""Comparing schemes from the command line."""

import numpy as np
import pytest
from seeds import SEED

from txsim import InputError, Link, LinkConfig, lowpass, uniform_blocks
from txsim.encoders import make_encoder
from txsim.signalling.linear import Linear
from txsim.signalling.samples import SampleLaw


@pytest.mark.parametrize(
    "command",
    [
        "run --scheme pwm",
        "run --scheme cyclic,PWM",
        "bound --scheme pwm",
        "transmit --to x.cf32 --scheme pwm",
    ],
)
def test_pwm_leads_to_scheme_a(cli, command):
    outcome = cli(*command.split())
    assert outcome.status == 2
    assert "txsim calls it 'a'" in outcome.err


def test_so_it_does_in_python():
    with pytest.raises(InputError, match="txsim calls it 'a'"):
        make_encoder("pwm")


@pytest.mark.parametrize("options", ["", "--aclr-db 30"])
def test_the_summary_comes_first(cli, options):
    command = f"run --scheme cyclic,nrz --snr-db 3,20 --estimator quick --no-figure {options}"
    summary = cli(*command.split(), "--blocks", 64).out.split("\n\n\n")[0]
    assert summary.startswith("Side by side")
    assert "Fastest: nrz at 3 dB; cyclic at 20 dB." in summary


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{}, {"aclr_db": 45}, {"aclr_db": 70, "block_length": 31}])
@pytest.mark.parametrize("snr_db", [8, 30, 50])
def test_the_rival_gets_its_best_form_and_names_it(settings, snr_db):
    best, plain = (
        Link(LinkConfig(scheme="linear", linear_input=name, seed=SEED, **settings)).measure(snr_db)
        for name in ("best", "plain")
    )
    assert best.mi_lower > plain.mi_lower
    assert best.aclr_db > settings.get("aclr_db", 0)
    assert best.input_law in best.variant.lower() and plain.input_law == "gaussian"
    assert ("peaks cancelled" in best.variant) == bool(best.peak_cancel_frequency)


def test_cancelling_the_peaks_leaves_the_band_as_it_is():
    uniforms, law = uniform_blocks(SEED, 20, 63), SampleLaw(False, 4.5)
    sent, cancelled = Linear(63, law, 1.6).send(uniforms)
    plain = Linear(63, law).send(uniforms)[1]
    assert np.mean(abs(cancelled.levels) > 1.05) < np.mean(abs(plain.levels) > 1.05) / 5
    np.testing.assert_allclose(lowpass(cancelled), sent.reference, atol=5e-3)
