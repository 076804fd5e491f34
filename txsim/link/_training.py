"""Known blocks, sent once without noise. Each SNR adds its own and fits the receiver."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from txsim._base.arrays import Floats
from txsim._base.parallel import map_in_order
from txsim.frontend import EnergyModel
from txsim.link._budget import Budget
from txsim.link._chain import Chain
from txsim.link._hardware_figures import HardwareFigures, hardware_terms
from txsim.link.parts import Blocks, Sent
from txsim.link.signalling import encoder_of
from txsim.randomness import Stream
from txsim.receiver import ChannelModel


@dataclass(frozen=True)
class Training:
    chain: Chain
    sent: Sent
    filtered: Floats
    hardware: HardwareFigures

    @classmethod
    def send(cls, chain: Chain, budget: Budget, energy: EnergyModel, threads: int) -> "Training":
        encoder, batch = encoder_of(chain.signalling), budget.training_batch
        window = encoder.window if encoder else chain.signalling.block_length

        def send(first: int) -> tuple[Floats, Floats, Floats, dict[str, Floats]]:
            sent, driven, filtered = chain.transmit(Stream.TRAINING, first, batch)
            return *sent, filtered, hardware_terms(driven, chain.response, energy, window)

        batches = map_in_order(send, range(0, budget.training_blocks, batch), threads)
        *arrays, terms = zip(*batches, strict=True)
        message, reference, filtered = (np.concatenate(parts) for parts in arrays)
        return cls(chain, Sent(message, reference), filtered, HardwareFigures(energy, terms))

    def at(self, snr_db: float) -> Blocks:
        return self.chain.receive(self.sent, self.filtered, snr_db, Stream.TRAINING)


def best_at(snr_db: float, trainings: Sequence[Training]) -> Training:
    """The candidate with the highest quick bound on its own training blocks."""

    def rate(training: Training) -> float:
        blocks = training.at(snr_db)
        return float(blocks.quick_rates(ChannelModel.fit(blocks.sent, blocks.received)).mean())

    return trainings[0] if len(trainings) == 1 else max(trainings, key=rate)
