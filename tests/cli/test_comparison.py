"""Comparing schemes from the command line."""

import pytest

from txsim import InputError
from txsim.encoders import make_encoder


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
