"""Known blocks, sent once without noise. Each SNR adds its own and fits the receiver."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from txsim._base.arrays import Floats
from txsim._base.parallel import map_in_order
from txsim.frontend import EnergyModel, FrontEnd
from txsim.frontend.tuning import TRIAL_SAMPLES
from txsim.link._budget import Budget
from txsim.link._chain import Chain
from txsim.link._hardware_figures import HardwareFigures, hardware_terms
from txsim.link.parts import Blocks, Sent
from txsim.link.signalling import SigmaDelta, encoder_of
from txsim.randomness import Stream, uniform_blocks
from txsim.receiver import ChannelModel
from txsim.waveform import Waveform

# Of many candidates, a few blocks pick the finalists, and the whole training the best of those.
_HEAT_SAMPLES, _FINALISTS = 2048, 2
_KEPT_SAMPLES = 1 << 20
_PEAK_DRAWS = 32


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
    """Tunes a link's candidate chains for an SNR, and trains the one that does best there."""

    def __init__(
        self, chains: Sequence[Chain], budget: Budget, energy: EnergyModel, threads: int
    ) -> None:
        self._chains, self._budget, self._energy, self._threads = chains, budget, energy, threads
        self._trial_blocks = lru_cache(maxsize=None)(self._make_trial_blocks)
        self._tuned = lru_cache(maxsize=4)(self._tune)
        self._kept = lru_cache(maxsize=128)(_unscored)
        self._trainings: dict[tuple[Chain, int], Training] = {}

    def best_at(self, snr_db: float, progress: Callable[[float], None] | None = None) -> Training:
        """`progress` hears what fraction of the blocks to be sent is done, if any are."""
        places, whole = range(len(self._chains)), self._budget.training_blocks
        chains = list(map_in_order(lambda place: self.tuned(place, snr_db), places, self._threads))
        heat = max(8, _HEAT_SAMPLES // chains[0].signalling.block_length)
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

    def tuned(self, place: int, snr_db: float) -> Chain:
        front_end = (chain := self._chains[place]).front_end
        if isinstance(front_end, FrontEnd) and front_end.needs_tuning:
            return self._tuned(place, snr_db)
        return chain

    def _tune(self, place: int, snr_db: float) -> Chain:
        front_end = (chain := self._chains[place]).front_end
        assert isinstance(front_end, FrontEnd)
        return replace(chain, front_end=front_end.tuned(snr_db, self._trial_blocks(place)))

    def _make_trial_blocks(self, place: int) -> Waveform:
        signalling = self._chains[place].signalling
        blocks = max(1, TRIAL_SAMPLES // signalling.block_length)
        draws = blocks * (_PEAK_DRAWS if isinstance(signalling, SigmaDelta) else 1)
        uniforms = uniform_blocks(0, draws, signalling.block_length, stream=Stream.TUNING)
        if draws > blocks:  # rare peaks overload the search, so the trial must hold one
            parts = np.split(uniforms, _PEAK_DRAWS)
            peaks = np.concatenate(
                [np.abs(signalling.send(u)[1].levels).max(axis=1) for u in parts]
            )
            uniforms = uniforms[[peaks.argmax(), *range(1, blocks)]]
        return signalling.send(uniforms)[1]

    def _sent(self, chain: Chain, blocks: int, count: Callable[[int], None]) -> Training:
        """The latest are kept, since they serve the next SNR unless its tuning differs."""
        training = self._trainings.pop((chain, blocks), None) or self._send(chain, blocks, count)
        self._trainings[chain, blocks] = training
        if len(self._trainings) > 2 * len(self._chains):
            del self._trainings[next(iter(self._trainings))]
        return training

    def _send(self, chain: Chain, blocks: int, count: Callable[[int], None]) -> Training:
        encoder, batch = encoder_of(chain.signalling), min(self._budget.training_batch, blocks)
        window = encoder.window if encoder else chain.signalling.block_length

        def send(first: int) -> tuple[Floats, Floats, Floats, dict[str, Floats]]:
            sent, driven, filtered = chain.transmit(Stream.TRAINING, first, batch)
            return *sent, filtered, hardware_terms(driven, chain.response, self._energy, window)

        batches = []
        for result in map_in_order(send, range(0, blocks, batch), self._threads):
            batches.append(result)
            count(batch)
        *arrays, terms = zip(*batches, strict=True)
        message, reference, filtered = (np.concatenate(parts) for parts in arrays)
        hardware = HardwareFigures(self._energy, terms)
        return Training(chain, Sent(message, reference), filtered, hardware)


def _unscored(chain: Chain, first: int, count: int) -> tuple[Sent, Floats]:
    sent, _, filtered = chain.transmit(Stream.CONTROL, first, count)
    return sent, filtered
