"""How many blocks a link trains on, scores, and works on at once.

The sizes follow from the parts, never from the threads: the random streams follow the batches.
"""

from collections.abc import Callable
from dataclasses import dataclass

from txsim._base.controls import FEWEST_ROWS
from txsim.config import LinkConfig
from txsim.link.parts import Signalling
from txsim.link.signalling import SigmaDelta, encoder_of

_MIN_BLOCKS = 32  # fewer give no trustworthy standard error
_TRAINING_BLOCKS, _TRAINING_SAMPLES = 256, 1 << 16
_SAMPLES_PER_BATCH = 1 << 15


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

        # Sigma-delta has an edge for each tick, not each sample.
        ticks = signalling.modulator.oversampling if isinstance(signalling, SigmaDelta) else 1
        batch = sending = max(1, affordable(_SAMPLES_PER_BATCH) // ticks)
        blocks, unscored = affordable(1 << 18), 0
        if encoder and bracketed:
            filtered = encoder.evidence == "particles"
            blocks = (5 << 12 if filtered else 1 << 12) // length
            batch = max(1, (1024 if filtered else 128) // length)
            unscored = max(encoder.affordable(12 if filtered else 64), 2)
        blocks = max(_MIN_BLOCKS, blocks) * (1 if config.target_stderr is None else 1000)
        training = max(_TRAINING_BLOCKS, affordable(_TRAINING_SAMPLES, 16))
        blocks = config.blocks or blocks
        unscored *= blocks >= FEWEST_ROWS
        return cls(training, sending, blocks, batch, config.target_stderr, bracketed, unscored)

    def fraction_done(self, count: int, stderr: Callable[[], float]) -> float:
        fraction = count / self.blocks
        if (target := self.target_stderr) is None:
            return fraction
        accuracy = (target / max(stderr(), target)) ** 2
        return max(fraction, min(accuracy, count / _MIN_BLOCKS))
