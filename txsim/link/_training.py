"""Known blocks, sent once without noise. Each SNR adds its own and fits the receiver."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from txsim._base.arrays import Floats
from txsim._base.parallel import map_in_order
from txsim.frontend import EnergyModel
from txsim.link._budget import Budget
from txsim.link._chain import Chain
from txsim.link._hardware_figures import HardwareFigures, hardware_terms
from txsim.link.parts import Blocks
from txsim.randomness import Stream
from txsim.receiver import ChannelModel
from txsim.signalling.protocol import Sent
from txsim.signalling.shaped import encoder_of

# Of many candidates, a few blocks pick the finalists, and the whole training the best of those.
_HEAT_SAMPLES, _FEWEST_HEAT_BLOCKS, _FINALISTS = 2048, 8, 2
_KEPT_SAMPLES = 1 << 20  # keeping more unscored blocks would save time at the cost of memory


@dataclass(frozen=True)
class Training:
    chain: Chain
    sent: Sent
    filtered: Floats
    hardware: HardwareFigures

    def at(self, snr_db: float) -> Blocks:
        return self.chain.receive(self.sent, self.filtered, snr_db, Stream.TRAINING)

    def quick_rate(self, snr_db: float) -> float:
        blocks = self.at(snr_db)
        return float(blocks.quick_rates(ChannelModel.fit(blocks.sent, blocks.received)).mean())


class Trainer:
    """Trains the one of a link's candidate chains that does best at an SNR."""

    def __init__(self, candidates: int, budget: Budget, energy: EnergyModel, threads: int) -> None:
        self._most_kept = 2 * candidates
        self._budget = budget
        self._energy = energy
        self._threads = threads
        self._kept = lru_cache(maxsize=128)(_unscored)
        self._trainings: dict[tuple[Chain, int], Training] = {}

    def best_at(
        self, chains: list[Chain], snr_db: float, progress: Callable[[float], None] | None = None
    ) -> Training:
        """`progress` hears what fraction of the blocks to be sent is done, if any are."""
        whole = self._budget.training_blocks
        heat = max(_FEWEST_HEAT_BLOCKS, _HEAT_SAMPLES // chains[0].signalling.block_length)
        heat *= len(chains) > _FINALISTS
        total, done = len(chains) * heat + min(len(chains), _FINALISTS) * whole, 0

        def count(blocks: int) -> None:
            nonlocal done
            done += blocks
            if progress:
                progress(min(done / total, 1.0))

        if heat:
            chains.sort(key=lambda chain: -self._sent(chain, heat, count).quick_rate(snr_db))
        finalists = [self._sent(chain, whole, count) for chain in chains[:_FINALISTS]]
        if len(finalists) == 1:
            return finalists[0]
        return max(finalists, key=lambda training: training.quick_rate(snr_db))

    def unscored(self, chain: Chain, first: int, count: int) -> tuple[Sent, Floats]:
        """Blocks of a stream of their own, as sent and as filtered. The first serve every SNR."""
        kept = (first + count) * chain.signalling.block_length <= _KEPT_SAMPLES
        return (self._kept if kept else _unscored)(chain, first, count)

    def _sent(self, chain: Chain, blocks: int, count: Callable[[int], None]) -> Training:
        """The latest are kept, since they serve the next SNR unless its tuning differs."""
        training = self._trainings.pop((chain, blocks), None) or self._send(chain, blocks, count)
        self._trainings[chain, blocks] = training
        if len(self._trainings) > self._most_kept:
            del self._trainings[next(iter(self._trainings))]
        return training

    def _send(self, chain: Chain, blocks: int, count: Callable[[int], None]) -> Training:
        encoder, batch = encoder_of(chain.signalling), min(self._budget.training_batch, blocks)
        window = encoder.window if encoder else chain.signalling.block_length

        def send(first: int) -> tuple[Floats, Floats, Floats, dict[str, Floats]]:
            sent, driven, filtered = chain.transmit(Stream.TRAINING, first, batch)
            return *sent, filtered, hardware_terms(driven, chain.plan, self._energy, window, first)

        batches = []
        for result in map_in_order(send, range(0, blocks, batch), self._threads):
            batches.append(result)
            count(batch)
        *arrays, terms = zip(*batches, strict=True)
        message, reference, filtered = (np.concatenate(parts) for parts in arrays)
        hardware = HardwareFigures(terms)
        return Training(chain, Sent(message, reference), filtered, hardware)


def _unscored(chain: Chain, first: int, count: int) -> tuple[Sent, Floats]:
    sent, _, filtered = chain.transmit(Stream.CONTROL, first, count)
    return sent, filtered
