"""Wires the stages together: encoder, front end, channel, receiver."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from txsim._arrays import Floats
from txsim._hardware_figures import HardwareFigures, hardware_terms
from txsim._parallel import map_in_order, serial_blas, thread_count
from txsim._signalling import Sent, Signalling, candidates
from txsim._statistics import RunningMean
from txsim.channel import AwgnChannel, lowpass
from txsim.config import BASELINES, LinkConfig
from txsim.frontend import FrontEndOutput
from txsim.randomness import Stream, generator, uniform_blocks
from txsim.receiver import Bracket, ChannelModel
from txsim.receiver.bracket import why_no_bracket
from txsim.results import LinkResult, RatePoint
from txsim.theory import PowerFactor, gap_db, power_factor, rate_bound
from txsim.waveform import Waveform

__all__ = ["Link", "run_link"]

# Called with what is being done, and the fraction of it that is finished.
Progress = Callable[[str, float], None]

_MIN_BLOCKS = 32  # fewer give no trustworthy standard error
_TRAINING_BLOCKS, _TRAINING_SAMPLES = 256, 1 << 16
_SAMPLES_PER_BATCH = 1 << 14
_TRIAL_BLOCKS = 8


@dataclass(frozen=True)
class _Training:
    """Known blocks, sent once without noise. Each SNR adds its own and fits the receiver."""

    signalling: Signalling
    sent: Sent
    output: Floats
    hardware: HardwareFigures


class Link:
    """One transmitter, measured at any SNR. The result depends on the config alone.

    >>> link = Link(LinkConfig(block_length=7, blocks=200, estimator="quick"))
    >>> 2.5 < link.measure(20.0).mi_lower < 2.8
    True
    """

    def __init__(self, config: LinkConfig, threads: int | None = None) -> None:
        self.config = config
        self._threads = thread_count(threads)
        self._length = config.samples_per_block
        self._encoder = None if config.scheme in BASELINES else config.make_encoder()
        self._candidates = candidates(config)
        self._bracketed = (
            self._encoder is not None
            and config.estimator != "quick"
            and why_no_bracket(self._encoder) is None
        )

    @cached_property
    def power_factor(self) -> PowerFactor | None:
        """The scheme's γ, if it has one."""
        if self._encoder is None or not self._encoder.invertible:
            return None
        return power_factor(self._encoder, seed=self.config.seed, threads=self._threads)

    def example_waveform(self, blocks: int = 1, variant: str | None = None) -> Waveform:
        """The amplifier's output for the first blocks. `variant` is that of a `RatePoint`."""
        signalling = {c.label: c for c in self._candidates}.get(variant, self._candidates[0])
        return self._transmit(signalling, Stream.DATA, 0, blocks)[1].waveform

    def measure(self, snr_db: float, progress: Progress | None = None) -> RatePoint:
        """Fit the receiver on training blocks, then score fresh ones."""
        training, model = self._train(snr_db)
        total, batch = self._block_budget(), self._blocks_per_batch()
        estimator = self._choose_estimator(training, model, snr_db)

        def score(first: int) -> dict[str, Floats]:
            count = min(batch, total - first)
            terms = self._score(training.signalling, model, snr_db, Stream.DATA, first, count)
            return terms | {"lower": terms[estimator]}

        rates: dict[str, RunningMean] = defaultdict(RunningMean)
        with closing(map_in_order(score, range(0, total, batch), self._threads)) as batches:
            for terms in batches:
                for name, values in terms.items():
                    rates[name].add(values)
                done = self._fraction_done(rates["lower"], total)
                if progress:
                    progress(f"SNR {snr_db:g} dB", done)
                if done >= 1:
                    break
        return self._point(snr_db, dict(rates), training, estimator)

    def run(self, progress: Progress | None = None) -> Iterator[LinkResult]:
        """Measure every SNR of the config, yielding the result so far after each."""
        if progress:
            progress("Training the receiver (the first run also compiles)", 0.0)
        factor = self.power_factor
        result = LinkResult(
            config=self.config,
            gamma=factor.gamma if factor else None,
            gamma_stderr=factor.gamma_stderr if factor else None,
            points=(),
        )
        for snr_db in self.config.snr_db:
            result = replace(result, points=(*result.points, self.measure(snr_db, progress)))
            yield result

    def _transmit(
        self, signalling: Signalling, stream: Stream, first: int, count: int
    ) -> tuple[Sent, FrontEndOutput, Floats]:
        seed, front_end = self.config.seed, self.config.front_end
        uniforms = uniform_blocks(seed, count, self._length, first_block=first, stream=stream)
        sent, waveform = signalling.send(uniforms)
        driven = front_end(waveform, generator(seed, Stream.FRONT_END, stream, first))
        return sent, driven, lowpass(driven.waveform, front_end.response)

    def _score(
        self,
        signalling: Signalling,
        model: ChannelModel,
        snr_db: float,
        stream: Stream,
        first: int,
        count: int,
    ) -> dict[str, Floats]:
        sent, _, output = self._transmit(signalling, stream, first, count)
        channel = AwgnChannel(snr_db, generator(self.config.seed, Stream.NOISE, stream, first))
        received = channel(output)
        quick = signalling.quick_rates(model, sent, received)
        if self._encoder is None or not self._bracketed:
            return {"quick": quick}
        bracket = Bracket(self._encoder, model, self.config.effort)
        rng = generator(self.config.seed, Stream.ESTIMATOR, first)
        lower, upper = bracket(sent.message, received, rng, channel.log_density(received - output))
        assert upper is not None
        return {"quick": quick, "bracket": lower, "upper": upper}

    @cached_property
    def _trainings(self) -> list[_Training]:
        return [self._send_training(signalling) for signalling in self._candidates]

    def _send_training(self, signalling: Signalling) -> _Training:
        total = max(_TRAINING_BLOCKS, self._affordable(_TRAINING_SAMPLES, 4096) // self._length)
        batch = self._transmit_batch()
        window = self._encoder.window if self._encoder else self._length

        def send(first: int) -> tuple[Floats, Floats, Floats, dict[str, Floats]]:
            sent, driven, output = self._transmit(signalling, Stream.TRAINING, first, batch)
            return sent.message, sent.reference, output, hardware_terms(self.config, driven, window)

        *arrays, terms = zip(
            *map_in_order(send, range(0, total, batch), self._threads), strict=True
        )
        message, reference, output = (np.concatenate(parts) for parts in arrays)
        return _Training(
            signalling, Sent(message, reference), output, HardwareFigures(self.config, terms)
        )

    def _train(self, snr_db: float) -> tuple[_Training, ChannelModel]:
        def attempt(training: _Training) -> tuple[float, _Training, ChannelModel]:
            rng = generator(self.config.seed, Stream.NOISE, Stream.TRAINING)
            received = AwgnChannel(snr_db, rng)(training.output)
            model = ChannelModel.fit(training.sent.reference, received)
            if len(self._candidates) == 1:
                return 0.0, training, model
            rates = training.signalling.quick_rates(model, training.sent, received)
            return float(rates.mean()), training, model

        trainings = self._trainings
        with serial_blas():
            return max(map(attempt, trainings), key=lambda outcome: outcome[0])[1:]

    def _choose_estimator(self, training: _Training, model: ChannelModel, snr_db: float) -> str:
        """Which lower bound to report. It is settled on blocks that are not scored."""
        if not self._bracketed:
            return "quick"
        assert self._encoder is not None
        white = np.ptp(model.noise_variances) == 0
        if white or self._encoder.cyclic or self.config.estimator == "bracket":
            return "bracket"
        # Annealing takes the noise as white, which can cost more than the quick bound loses.
        with serial_blas():
            trial = self._score(training.signalling, model, snr_db, Stream.PRIOR, 0, _TRIAL_BLOCKS)
        return max(("bracket", "quick"), key=lambda name: trial[name].mean())

    def _affordable(self, usual: int, for_optimal: int) -> int:
        """The `optimal` encoder costs a thousand times what the others do."""
        return for_optimal if self.config.scheme == "optimal" else usual

    def _block_budget(self) -> int:
        if self.config.blocks is not None:
            return self.config.blocks
        if not self._bracketed:
            samples = self._affordable(1 << 18, 1 << 13)
        else:
            samples = 1 << 15 if self._encoder and self._encoder.cyclic else 1 << 12
        usual = max(_MIN_BLOCKS, samples // self._length)
        return usual if self.config.target_stderr is None else 1000 * usual

    def _transmit_batch(self) -> int:
        # Sigma-delta has an edge for each tick, not each sample.
        ticks = self.config.front_end.oversampling if self.config.scheme == "sigma-delta" else None
        return max(1, self._affordable(_SAMPLES_PER_BATCH, 512) // self._length // (ticks or 1))

    def _blocks_per_batch(self) -> int:
        """Fixed by the config, never by the threads: the random streams follow the batches."""
        if self._encoder is None or not self._bracketed:
            return self._transmit_batch()
        return max(1, (1024 if self._encoder.cyclic else 128) // self._length)

    def _fraction_done(self, lower: RunningMean, total: int) -> float:
        fraction = lower.count / total
        if (target := self.config.target_stderr) is None:
            return fraction
        accuracy = (target / max(lower.stderr, target)) ** 2
        return max(fraction, min(accuracy, lower.count / _MIN_BLOCKS))

    def _point(
        self, snr_db: float, rates: dict[str, RunningMean], training: _Training, estimator: str
    ) -> RatePoint:
        lower, upper, factor = rates["lower"], rates.get("upper"), self.power_factor
        # A rate that cannot be told from zero has no meaningful gap or energy per bit.
        significant = lower if lower.mean > 3 * lower.stderr else None
        bound = bound_stderr = gap = None
        if factor:
            bound = rate_bound(factor.gamma, snr_db)
            bound_stderr = rate_bound(factor.gamma + factor.gamma_stderr, snr_db) - bound
            gap = gap_db(lower.mean, factor.gamma, snr_db) if significant else None
        hardware: dict[str, Any] = training.hardware.fields(significant)
        return RatePoint(
            snr_db=float(snr_db),
            mi_lower=lower.mean,
            mi_stderr=lower.stderr,
            mi_upper=upper.mean if upper else None,
            mi_upper_stderr=upper.stderr if upper else None,
            mi_quick=rates["quick"].mean,
            mi_quick_stderr=rates["quick"].stderr,
            bound=bound,
            bound_stderr=bound_stderr,
            gap_db=gap,
            estimator=estimator,
            blocks=lower.count,
            variant=training.signalling.label,
            **hardware,
        )


def run_link(
    config: LinkConfig, *, threads: int | None = None, progress: Progress | None = None
) -> LinkResult:
    """Measure every SNR of `config`."""
    *_, result = Link(config, threads).run(progress)
    return result
