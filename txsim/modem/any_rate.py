"""The rates of all modems, by name."""

from txsim.modem.fitted.names import fitted_rate_named, is_fitted
from txsim.modem.fitted.rate import FittedRate
from txsim.modem.rates import Rate, rate_named
from txsim.modem.sequential_rates import SequentialRate, sequential_rate_named

AnyRate = Rate | SequentialRate | FittedRate


def any_rate_named(name: str, scheme: str | None = None) -> AnyRate:
    """A grid has the same step at all frequencies. A bare number is a rung of `scheme`'s ladder."""
    if scheme == "sequential" or (not scheme and name.strip().lower().startswith("s")):
        return sequential_rate_named(name)
    return fitted_rate_named(name) if is_fitted(name) else rate_named(name)


def scheme_of(rate: AnyRate) -> str:
    """The scheme whose pulses its waveform has."""
    if isinstance(rate, SequentialRate):
        return "sequential"
    return "nrz" if isinstance(rate, FittedRate) and rate.levels == 2 else "cyclic"
