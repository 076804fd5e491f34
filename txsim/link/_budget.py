"""How many blocks a link trains on, scores, and works on at once.

The sizes follow from the parts, never from the threads: the random streams follow the batches.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from txsim._base.controls import FEWEST_ROWS
from txsim.config import LinkConfig
from txsim.frontend.on_carrier import is_linear_switch
from txsim.signalling.baselines import SigmaDelta
from txsim.signalling.protocol import Signalling, is_smooth
from txsim.signalling.shaped import encoder_of

MIN_BLOCKS = 32  # fewer give no trustworthy standard error
# Each size below trades a point's time against its error. A costly encoder gets fewer samples.
_TRAINING_BLOCKS, _TRAINING_SAMPLES, _LARGEST_TRAINING_CUT = 256, 1 << 16, 16
_QUICK_SAMPLES, _SAMPLES_PER_BATCH = 1 << 18, 1 << 15
_TARGET_HEADROOM = 1000  # a target error may take this many times the usual blocks


class _BracketSizes(NamedTuple):
    samples: int
    samples_per_batch: int
    unscored: int


_WITH_PARTICLES, _WITH_ANNEALING = _BracketSizes(5 << 12, 1024, 12), _BracketSizes(1 << 12, 128, 64)


@dataclass(frozen=True)
class Budget:
    training_blocks: int
    training_batch: int
    blocks: int
    batch: int
    target_stderr: float | None
    bracketed: bool
    unscored: int  # for each scored block, so many more tell the mean of its luck

    @classmethod
    def of(cls, config: LinkConfig, signalling: Signalling, bracketed: bool) -> "Budget":
        encoder, length = encoder_of(signalling), signalling.block_length

        def affordable(samples: int, largest_cut: int = 32) -> int:
            return (encoder.affordable(samples, largest_cut) if encoder else samples) // length

        levels = getattr(signalling, "levels_per_sample", 1)
        if isinstance(signalling, SigmaDelta):  # it has an edge for each tick, not each sample
            levels = signalling.modulator.oversampling
        elif not is_smooth(signalling):
            levels = max(levels, _edges_per_sample(config))
        batch = max(1, affordable(_SAMPLES_PER_BATCH) // levels)
        batch = sending = batch + -batch % config.band.streams
        blocks, unscored = affordable(_QUICK_SAMPLES), 0
        if encoder and bracketed:
            sizes = _WITH_PARTICLES if encoder.evidence == "particles" else _WITH_ANNEALING
            blocks, batch = sizes.samples // length, max(1, sizes.samples_per_batch // length)
            unscored = max(encoder.affordable(sizes.unscored), 2)
        blocks = max(MIN_BLOCKS, blocks) * (1 if config.target_stderr is None else _TARGET_HEADROOM)
        training = max(_TRAINING_BLOCKS, affordable(_TRAINING_SAMPLES, _LARGEST_TRAINING_CUT))
        blocks = config.blocks or blocks
        unscored *= blocks >= FEWEST_ROWS
        return cls(training, sending, blocks, batch, config.target_stderr, bracketed, unscored)

    def fraction_done(self, count: int, stderr: Callable[[], float]) -> float:
        fraction = count / self.blocks
        if (target := self.target_stderr) is None:
            return fraction
        accuracy = (target / max(stderr(), target)) ** 2
        return max(fraction, min(accuracy, count / MIN_BLOCKS))


def _edges_per_sample(config: LinkConfig) -> int:
    """What a batch must find room for, in units that cost as much as a sample does."""
    front_end = config.front_end.in_circuit(config.energy, config.band)
    is_dense = config.chooses_dac or not front_end.dac_kind.keeps_edges
    if config.band.has_carrier:
        is_dense = is_dense or config.mask is not None or not is_linear_switch(front_end)
    return max((front_end.oversampling or 1) // 16, 1) if is_dense else 1
