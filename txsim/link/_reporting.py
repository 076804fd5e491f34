"""From the blocks of one SNR to its `RatePoint`."""

import math
from typing import Any

import numpy as np
import scipy.linalg

from txsim._base.arrays import Floats
from txsim._base.controls import ControlledMeans, Means, RareRows
from txsim._base.statistics import Estimate
from txsim.link._luck import Luck, UsualLuck
from txsim.link._training import Training
from txsim.link.parts import Rates
from txsim.network import Ladder
from txsim.receiver import ChannelModel
from txsim.results import RatePoint
from txsim.signalling.protocol import choice_of
from txsim.theory import PowerFactor, gap_db, rate_bound
from txsim.theory.plausibility import measurement_fault

_SIGNIFICANT_ERRORS = 3  # a link that carries nothing scores this much once in a thousand runs


class PointTally:
    """Gathers the scored blocks of one SNR, and takes their luck out of the mean rates.

    `model` was fitted on `training`, whose luck is `usual`.

    `rare` are the rates of the training's odd blocks. They set no figure, only its least error.
    With `surveyed`, further blocks that skip the estimator tell the mean luck of the data.
    """

    def __init__(
        self,
        estimator_name: str,
        training: Training,
        model: ChannelModel,
        usual: UsualLuck,
        rare: Rates | None,
        surveyed: bool,
    ) -> None:
        self._name, self._training, self._model = estimator_name, training, model
        self._usual, self._surveyed = usual, surveyed
        luck, odd = usual.luck, usual.odd_rows

        def means(controls: Floats, rare_targets: Floats | None) -> ControlledMeans:
            rows = (
                None
                if rare_targets is None
                else RareRows(controls[odd], rare_targets, len(controls))
            )
            return ControlledMeans(controls, rows)

        ends = None if rare is None else _ends(rare)
        self._ends = means(self._controls(luck), ends)
        self._quick = means(luck.of_noise, luck.quick[odd, None])
        self._survey = means(luck.of_noise, luck.of_data[odd])

    @property
    def blocks(self) -> int:
        return self._ends.count

    @property
    def lower(self) -> Estimate:
        return self._estimates()[1]

    def add(self, rates: Rates, luck: Luck, unscored: Luck | None) -> None:
        self._name, luck = rates.name or self._name, self._usual.fenced(luck)
        self._ends.add(self._controls(luck), _ends(rates))
        self._quick.add(luck.of_noise, luck.quick[:, None])
        if unscored:
            unscored = self._usual.fenced(unscored)
            self._survey.add(unscored.of_noise, unscored.of_data)
            self._quick.add(unscored.of_noise, unscored.quick[:, None])

    def _controls(self, luck: Luck) -> Floats:
        return np.hstack([luck.of_noise, luck.of_data]) if self._surveyed else luck.of_noise

    def _estimates(self) -> list[Estimate]:
        """The quick bound, the lower end, and the upper end if there is one."""
        exact = self._usual.luck.of_noise.shape[1]
        known = zeros = Means(np.zeros(exact), np.zeros((exact, exact)))
        if self._surveyed:
            found = self._survey.means(zeros)
            covariance = scipy.linalg.block_diag(zeros.covariance, found.covariance)
            known = Means(np.append(zeros.values, found.values), covariance)
        (quick,) = self._with_training(self._quick, zeros, with_prior=True)
        lower, *upper = self._with_training(self._ends, known, with_prior=False)
        return [quick, quick if self._name == "quick" else lower, *upper]

    def _with_training(
        self, rows: ControlledMeans, known: Means, with_prior: bool
    ) -> list[Estimate]:
        """The means, with errors that also count the chance in the receiver's training."""
        (means, covariance), blocks = rows.means(known), len(self._training.filtered)
        usual = self._model.fit_stderr(blocks, with_prior)
        # Rare faults make the fitted noise uncertain too. A rate loses half a χ² times this.
        rare = math.sqrt(2) * math.log(2) * np.diag(rows.rare_scatter(known)) / blocks
        errors = np.sqrt(np.maximum(np.diag(covariance), 0.0) + usual**2 + rare**2)
        return [Estimate(float(m), float(e)) for m, e in zip(means, errors, strict=True)]

    def point(self, snr_db: float, factor: PowerFactor | None, ceiling: float | None) -> RatePoint:
        """`ceiling` is the most that the channel can carry, if that is known."""
        quick, lower, *uppers = self._estimates()
        upper, training = uppers[0] if uppers else None, self._training
        fault = measurement_fault(lower, self.blocks, ceiling=ceiling, upper=upper)
        fault = fault or measurement_fault(quick, self.blocks, ceiling=ceiling, upper=upper)
        fault = fault or training.hardware.fault()
        # A rate that cannot be told from zero has no meaningful gap or energy per bit.
        significant = (
            lower if lower.mean > _SIGNIFICANT_ERRORS * lower.stderr and not fault else None
        )
        bound = bound_stderr = gap = None
        if factor:
            bound = rate_bound(factor.gamma, snr_db)
            bound_stderr = rate_bound(factor.gamma + factor.gamma_stderr, snr_db) - bound
            gap = gap_db(lower.mean, factor.gamma, snr_db) if significant else None
        hardware: dict[str, Any] = training.hardware.fields(significant)
        if circuit := training.chain.plan.circuit:
            network = circuit.network
            hardware["filter"] = network.name
            hardware["ladder"] = network.to_mapping() if isinstance(network, Ladder) else None
        return RatePoint(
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
            variant=training.chain.plan.variant,
            dac=training.chain.plan.dac,
            fault=fault,
            **choice_of(training.chain.signalling)._asdict(),
            **hardware,
        )


def _ends(rates: Rates) -> Floats:
    return np.column_stack([rates.lower, *([] if rates.upper is None else [rates.upper])])
