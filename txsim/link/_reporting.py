"""From the running means of one SNR to its `RatePoint`."""

from collections import defaultdict
from typing import Any

from txsim._base.arrays import Floats
from txsim._base.statistics import RunningMean
from txsim.config import LinkConfig
from txsim.link._training import Training
from txsim.link.parts import Rates
from txsim.results import RatePoint
from txsim.theory import PowerFactor, gap_db, rate_bound


class PointTally:
    def __init__(self, estimator_name: str) -> None:
        self._means: dict[str, RunningMean] = defaultdict(RunningMean)
        self._name = estimator_name

    @property
    def lower(self) -> RunningMean:
        return self._means["lower"]

    def add(self, rates: Rates, quick: Floats) -> None:
        self._name = rates.name or self._name
        for name, terms in (("lower", rates.lower), ("upper", rates.upper), ("quick", quick)):
            if terms is not None:
                self._means[name].add(terms)

    def point(
        self, config: LinkConfig, snr_db: float, training: Training, factor: PowerFactor | None
    ) -> RatePoint:
        lower, upper, quick = self.lower, self._means.get("upper"), self._means["quick"]
        # A rate that cannot be told from zero has no meaningful gap or energy per bit.
        significant = lower if lower.mean > 3 * lower.stderr else None
        bound = bound_stderr = gap = None
        if factor:
            bound = rate_bound(factor.gamma, snr_db)
            bound_stderr = rate_bound(factor.gamma + factor.gamma_stderr, snr_db) - bound
            gap = gap_db(lower.mean, factor.gamma, snr_db) if significant else None
        hardware: dict[str, Any] = training.hardware.fields(significant)
        point = RatePoint(
            snr_db=float(snr_db),
            mi_lower=lower.mean,
            mi_stderr=lower.stderr,
            mi_upper=upper.mean if upper else None,
            mi_upper_stderr=upper.stderr if upper else None,
            mi_quick=quick.mean,
            mi_quick_stderr=quick.stderr,
            bound=bound,
            bound_stderr=bound_stderr,
            gap_db=gap,
            estimator=self._name,
            blocks=lower.count,
            variant=training.chain.variant,
            **hardware,
        )
        return point.at_bandwidth(config.stated_bandwidth_hz)
