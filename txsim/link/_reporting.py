"""From the blocks of one SNR to its `RatePoint`."""

import math
from typing import Any

import numpy as np
import scipy.linalg

from txsim._base.arrays import Floats
from txsim._base.controls import ControlledMeans, Means
from txsim._base.statistics import Estimate
from txsim.config import LinkConfig
from txsim.link._luck import Luck
from txsim.link._training import Training
from txsim.link.parts import Rates
from txsim.receiver import ChannelModel
from txsim.results import RatePoint
from txsim.theory import PowerFactor, gap_db, rate_bound


class PointTally:
    """`model` was fitted on `training`."""

    def __init__(self, estimator_name: str, training: Training, model: ChannelModel) -> None:
        self._name, self._training, self._model = estimator_name, training, model
        self._scored, self._unscored = ControlledMeans(), ControlledMeans()

    @property
    def blocks(self) -> int:
        return self._scored.count

    @property
    def lower(self) -> Estimate:
        return self._estimates()[0]

    def add(self, rates: Rates, quick: Floats, luck: Luck, unscored: Luck | None) -> None:
        self._name, self._exact = rates.name or self._name, luck.of_noise.shape[1]
        ends = [rates.lower, quick, *([] if rates.upper is None else [rates.upper])]
        self._scored.add(np.hstack(luck) if unscored else luck.of_noise, np.column_stack(ends))
        if unscored:
            self._unscored.add(*unscored)

    def _estimates(self) -> list[Estimate]:
        """The lower end, the quick bound, and the upper end if there is one."""
        known = Means(np.zeros(self._exact), np.zeros((self._exact, self._exact)))
        if self._unscored.count:
            found = self._unscored.means(known)
            covariance = scipy.linalg.block_diag(known.covariance, found.covariance)
            known = Means(np.append(known.values, found.values), covariance)
        means, covariance = self._scored.means(known)
        # With the noise's luck gone, that of the training can matter.
        quick = (self._name == "quick", True, False)
        fits = [self._model.fit_stderr(len(self._training.filtered), prior) for prior in quick]
        return [
            Estimate(float(mean), math.sqrt(max(variance, 0.0) + fit**2))
            for mean, variance, fit in zip(means, np.diag(covariance), fits, strict=False)
        ]

    def point(self, config: LinkConfig, snr_db: float, factor: PowerFactor | None) -> RatePoint:
        lower, quick, *uppers = self._estimates()
        upper, training = uppers[0] if uppers else None, self._training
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
            blocks=self.blocks,
            variant=training.chain.variant,
            **hardware,
        )
        return point.at_bandwidth(config.stated_bandwidth_hz)
