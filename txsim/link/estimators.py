"""The estimators that ship. docs/estimators.md says what each one bounds."""

from dataclasses import dataclass, replace

import numpy as np

from txsim.errors import InputError
from txsim.frontend.edge_faults import edge_faults
from txsim.link.parts import Blocks, Estimator, Rates, Scorer, some_blocks
from txsim.receiver import Bracket, ChannelModel
from txsim.receiver.bracket import why_no_bracket
from txsim.receiver.bridged_bracket import bridged_bracket
from txsim.signalling.protocol import Signalling
from txsim.signalling.shaped import encoder_of

_TRIAL_BLOCKS = 8  # more would choose more surely between two estimators, but each costs a bracket


@dataclass(frozen=True)
class QuickEstimator:
    """Finds the quick bound: the least rate of a receiver that takes all distortion for noise.

    It costs one FFT a block, and is close to the true rate only at high SNR.
    """

    def __call__(self, training: Blocks) -> Scorer:
        model = ChannelModel.fit(training.sent, training.received)
        return lambda blocks, rng: Rates(blocks.quick_rates(model), name="quick")


@dataclass(frozen=True)
class BracketEstimator:
    """Encloses the rate that the waveform carries between a lower and an upper end.

    Both are Monte Carlo bounds, and need an `Encoder`. docs/estimators.md gives the method.

    Attributes:
        effort: scales the work. Twice the effort gives about half the width.
    """

    effort: float = 1.0

    def __call__(self, training: Blocks) -> Scorer:
        if (encoder := encoder_of(training.signalling)) is None:
            raise InputError("only an encoder's blocks have a bracket: use the quick estimator")
        model, bridged = ChannelModel.fit(training.sent, training.received), None
        if faults := edge_faults(training.front_end):
            known = (training.message, training.sent, training.received)
            bridged = bridged_bracket(encoder, faults, model, known, self.effort)
        bracket = bridged or Bracket(encoder, model, self.effort)

        def score(blocks: Blocks, rng: np.random.Generator) -> Rates:
            ends = bracket(blocks.message, blocks.received, rng, blocks.noise_log_density)
            return Rates(*ends, name="bracket")

        return score


@dataclass(frozen=True)
class AutoEstimator:
    """Uses `BracketEstimator` where the scheme has a bracket, and `QuickEstimator` elsewhere.

    The bracket of isolated blocks takes the noise as white. Where it is not, a few training blocks
    settle whether the quick bound makes the better lower end.

    Attributes:
        effort: scales the bracket's work.
    """

    effort: float = 1.0

    def __call__(self, training: Blocks) -> Scorer:
        if not has_bracket(training.signalling):
            return QuickEstimator()(training)
        encoder, bracket = encoder_of(training.signalling), BracketEstimator(self.effort)(training)
        model = ChannelModel.fit(training.sent, training.received)
        if (encoder and encoder.cyclic) or np.ptp(model.noise_variances) == 0:
            return bracket
        trial = replace(some_blocks(training, slice(_TRIAL_BLOCKS)), noise_log_density=None)
        if np.mean(bracket(trial, np.random.default_rng(0))[0]) >= trial.quick_rates(model).mean():
            return bracket
        return lambda blocks, rng: Rates(
            blocks.quick_rates(model), bracket(blocks, rng)[1], "quick"
        )


def has_bracket(signalling: Signalling) -> bool:
    return (encoder := encoder_of(signalling)) is not None and why_no_bracket(encoder) is None


def estimator_named(name: str, effort: float) -> Estimator:
    estimators: dict[str, Estimator] = {
        "quick": QuickEstimator(),
        "bracket": BracketEstimator(effort),
    }
    return estimators.get(name, AutoEstimator(effort))


def is_slow(estimator: Estimator, signalling: Signalling) -> bool:
    """Whether it will run a bracket, which takes far longer than anything else."""
    return isinstance(estimator, BracketEstimator | AutoEstimator) and has_bracket(signalling)
