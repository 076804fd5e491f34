"""Joins the four parts, and measures them."""

import inspect
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

from txsim._base.checks import check_number
from txsim._base.parallel import map_in_order, serial_blas, thread_count
from txsim.channel import AwgnChannel, awgn
from txsim.channel.noise import MAX_SNR_DB, MIN_SNR_DB
from txsim.config import LinkConfig, part_name
from txsim.encoders import Encoder
from txsim.errors import InputError
from txsim.frontend import FrontEnd, FrontEndOutput
from txsim.frontend.on_carrier import CarrierOutput
from txsim.frontend.protocol import Amplifier
from txsim.link._budget import Budget
from txsim.link._ceiling import awgn_ceiling, stated_noise_ceiling
from txsim.link._chain import Chain, score
from txsim.link._duration import point_seconds
from txsim.link._luck import Luck, LuckMeter, UsualLuck
from txsim.link._reporting import PointTally
from txsim.link._stated_noise import StatedNoise
from txsim.link._training import Trainer, Training
from txsim.link.estimators import estimator_named, is_slow
from txsim.link.parts import Channel, Estimator, Rates, some_blocks
from txsim.randomness import Stream, generator
from txsim.receiver import ChannelModel
from txsim.results import LinkResult, RatePoint
from txsim.signalling.protocol import InputChoice, Signalling, choice_of, is_smooth
from txsim.signalling.shaped import encoder_of
from txsim.theory import PowerFactor, capacity_at_most, power_factor
from txsim.transmitter.candidates import candidates, front_ends_for
from txsim.transmitter.design import TransmitterDesign, usual_snr_db
from txsim.transmitter.plan import Plan
from txsim.transmitter.planning import Planner
from txsim.waveform import Waveform

# Called with what is being done, and the fraction of it that is finished.
Progress = Callable[[str, float], None]

TRAINING = "Training the receiver (the first run also compiles)"

_ARGUMENTS = {
    "front_end": ("waveform", "rng"),
    "channel": ("samples", "snr_db", "rng"),
    "estimator": ("training",),
}


class Link:
    """A simulated transmitter, channel and receiver, whose rate can be measured at any SNR.

    Use it in place of `run_link` to measure one SNR at a time, to look at the waveform, or to put
    in parts of your own. The result depends on the parts and the seed, and not on the threads.

    Args:
        config: makes each part that is not given, and holds the seed, the SNRs and the number of
            blocks; `LinkConfig()` by default.
        threads: how many to use; all cores by default.
        signalling: what turns data into a waveform: an `Encoder`, or any `Signalling`.
        front_end: a `FrontEnd`, or a function (waveform, rng) that returns a waveform.
        channel: a function (samples, snr_db, rng) that returns the received samples; `awgn` by
            default. It is given the output of the ideal low-pass filter, shape (blocks, N).
        estimator: a function that takes training `Blocks` and returns a scorer, which is a
            function (blocks, rng) that returns each block's rate in bits per sample.

    Attributes:
        config: the config that was given, with the names of any parts of your own.

    >>> link = Link(LinkConfig(block_length=7, blocks=200, estimator="quick"))
    >>> 2.5 < link.measure(20.0).mi_lower < 2.8
    True
    """

    def __init__(
        self,
        config: LinkConfig | None = None,
        threads: int | None = None,
        *,
        signalling: Encoder | Signalling | None = None,
        front_end: Amplifier | None = None,
        channel: Channel | None = None,
        estimator: Estimator | None = None,
    ) -> None:
        if not isinstance(config, LinkConfig | None):
            raise InputError(
                f"config is a {type(config).__name__}: give a LinkConfig, and name each part, "
                "as in Link(signalling=encoder)"
            )
        config, self._threads = config or LinkConfig(), thread_count(threads)
        if isinstance(front_end, FrontEnd):
            config, front_end = replace(config, front_end=front_end), None
        parts = {
            "signalling": signalling,
            "front_end": front_end,
            "channel": channel,
            "estimator": estimator,
        }
        self.config = _with_parts(config, parts)
        if front_end is not None and config.chooses_filter:
            raise InputError(
                "aclr_db puts a filter behind a FrontEnd, and this front end is a function: "
                "leave it out, and read each point's aclr_db"
            )
        if config.carrier_hz and (front_end is not None or type(config.front_end) is not FrontEnd):
            raise InputError("a carrier needs txsim's own FrontEnd: leave out one of the two")
        name = "quick" if config.carrier_hz else config.estimator
        self._estimator = estimator or estimator_named(name, config.effort)
        self._channel = channel or awgn
        self._plans = [
            Plan(way, hardware, config.path_gain, config.demands)
            for way in candidates(config, signalling)
            for hardware in ([front_end] if front_end else front_ends_for(way, config))
        ]
        first = self._plans[0].signalling
        self._budget = Budget.of(config, first, is_slow(self._estimator, first))
        self._planner = Planner(self._plans, self.config)
        self._trainer = Trainer(len(self._plans), self._budget, config.energy, self._threads)

    @cached_property
    def power_factor(self) -> PowerFactor | None:
        """The scheme's γ, which sets its bound ½·log2(1 + γ·SNR); None if it has none."""
        encoder = encoder_of(self._plans[0].signalling)
        if encoder is None or not encoder.invertible:
            return None
        factor = power_factor(encoder, seed=self.config.seed, threads=self._threads)
        gain = self.config.band.power_gain
        return replace(
            factor,
            gamma=gain * factor.gamma,
            gamma_stderr=gain * factor.gamma_stderr,
            entropy_nats=factor.entropy_nats + encoder.block_length * math.log(gain) / 2,
        )

    def example_waveform(
        self, blocks: int = 1, variant: RatePoint | str | None = None, snr_db: float | None = None
    ) -> Waveform:
        """The amplifier's output for the first blocks of data that the link sends.

        Args:
            blocks: how many to make.
            variant: a `RatePoint` of this link, to get the waveform that it was measured on. This
                matters for sigma-delta, which picks its input at each SNR. The point's `variant`
                text is accepted too.
            snr_db: the SNR for which the hardware is tuned; by default that of the point, or else
                the config's last.

        >>> Link(LinkConfig(block_length=7)).example_waveform(blocks=3).blocks
        3
        """
        return self.example_output(blocks, variant, snr_db).waveform

    def example_output(
        self, blocks: int = 1, variant: RatePoint | str | None = None, snr_db: float | None = None
    ) -> FrontEndOutput | CarrierOutput:
        """As `example_waveform`, with its count of edges, or on a carrier with its `lines`."""
        chain = self._chain(self._planned(variant, snr_db))
        return chain.transmit(Stream.DATA, 0, blocks * self.config.band.streams).driven

    def planned_front_end(
        self, variant: RatePoint | str | None = None, snr_db: float | None = None
    ) -> Amplifier:
        """The front end as the link uses it: tuned, and with the filter that a mask chose.

        `variant` and `snr_db` are as for `example_waveform`.
        """
        return self._planned(variant, snr_db).front_end

    def design(self, snr_db: float | None = None) -> TransmitterDesign:
        """The transmitter that this link measures at `snr_db`. See `resolve_design`."""
        snr_db = usual_snr_db(self.config) if snr_db is None else snr_db
        check_number("design_snr_db", snr_db, MIN_SNR_DB, MAX_SNR_DB)
        plan = self._plans[0]
        if len(self._plans) > 1:
            with serial_blas():
                plan = self._best_training(snr_db).chain.plan
        elif self.config.demands or is_smooth(plan.signalling):
            plan = self._planner(0, snr_db)
        return TransmitterDesign(self.config, snr_db, plan)

    def _best_training(self, snr_db: float, progress: Progress | None = None) -> Training:
        chains = [self._chain(plan) for plan in self._planner.all_at(snr_db, self._threads)]
        tell = partial(progress, TRAINING) if progress else None
        return self._trainer.best_at(chains, snr_db, tell)

    def _planned(self, variant: RatePoint | str | None, snr_db: float | None) -> Plan:
        if isinstance(variant, RatePoint):
            choice = InputChoice(*(getattr(variant, name) for name in InputChoice._fields))
            usual_db = variant.snr_db
        else:
            choice, usual_db = InputChoice.from_variant(variant), self.config.snr_db[-1]
        snr_db = usual_db if snr_db is None else snr_db
        if self.config.chooses_dac:
            named = getattr(variant, "dac", None)
            dacs = [getattr(plan.front_end, "dac", None) for plan in self._plans]
            if named not in dacs:
                return self.design(snr_db).plan
            return self._planner(dacs.index(named), snr_db)
        places = {choice_of(plan.signalling): place for place, plan in enumerate(self._plans)}
        return self._planner(places.get(choice, 0), snr_db)

    def _chain(self, plan: Plan) -> Chain:
        return Chain(plan, self._channel, self.config.seed)

    def rough_seconds(self) -> float:
        """How long `result` may take, within a factor of a few, if its parts are txsim's own."""
        signalling, config = self._plans[0].signalling, self.config
        effort = getattr(self._estimator, "effort", None) if self._budget.bracketed else None
        points = (point_seconds(config, signalling, self._budget, x, effort) for x in config.snr_db)
        return sum(points) / min(self._threads, thread_count(None))

    def measure(self, snr_db: float, progress: Progress | None = None) -> RatePoint:
        """Measure the rate at `snr_db`: train the receiver on some blocks, then score fresh ones.

        `progress` is called now and then with a label and the fraction that is done, from 0 to 1.
        """
        budget = self._budget
        with serial_blas():
            training = self._best_training(snr_db, progress)
            known, chain = training.at(snr_db), training.chain
            usual_channel = chain.channel is awgn
            mend = StatedNoise() if usual_channel else StatedNoise.checked(known, training.filtered)
            known = mend(known)
            model, scorer = ChannelModel.fit(known.sent, known.received), self._estimator(known)

        variance = AwgnChannel(snr_db).noise_variance if usual_channel else None
        encoder = encoder_of(chain.signalling) if budget.unscored else None
        meter = LuckMeter(model, variance, None if encoder is None or encoder.cyclic else encoder)

        def run_batch(first: int) -> tuple[Rates, Luck, Luck | None]:
            count = min(budget.batch, budget.blocks - first)
            sent, _, filtered = chain.transmit(Stream.DATA, first, count)
            blocks = mend(chain.receive(sent, filtered, snr_db, Stream.DATA, first))
            rates = score(scorer, blocks, generator(chain.seed, Stream.ESTIMATOR, first))
            quick = rates.lower if rates.name == "quick" else blocks.quick_rates(model)
            return rates, meter(blocks, filtered, quick), unscored_luck(first, count)

        def unscored_luck(first: int, count: int) -> Luck | None:
            if not (times := budget.unscored):
                return None
            sent, filtered = self._trainer.unscored(chain, times * first, times * count)
            blocks = chain.receive(sent, filtered, snr_db, Stream.CONTROL, first)
            return meter(blocks, filtered, blocks.quick_rates(model))

        with serial_blas():
            usual, rare = UsualLuck(meter(known, training.filtered, known.quick_rates(model))), None
            if len(usual.odd_rows):
                rng = generator(chain.seed, Stream.TRAINING, Stream.ESTIMATOR)
                rare = score(scorer, some_blocks(known, usual.odd_rows), rng)
        name = part_name(self._estimator)
        tally = PointTally(name, training, model, usual, rare, surveyed=budget.unscored > 0)
        firsts = range(0, budget.blocks, budget.batch)
        with closing(map_in_order(run_batch, firsts, self._threads)) as batches:
            for batch in batches:
                tally.add(*batch)
                done = budget.fraction_done(tally.blocks, lambda: tally.lower.stderr)
                if progress:
                    progress(f"SNR {snr_db:g} dB", done)
                if done >= 1:
                    break
        ceiling = (
            awgn_ceiling(training.filtered, snr_db)
            if usual_channel
            else stated_noise_ceiling(known)
        )
        point = tally.point(snr_db, self.power_factor, ceiling)
        own, is_ours = encoder_of(chain.signalling), "signalling" not in dict(self.config.own_parts)
        if usual_channel and (own or is_ours) and self.config.keeps_channel_ideal(chain.front_end):
            ceiling = capacity_at_most(snr_db, chain.signalling.block_length, not own or own.cyclic)
            point = replace(point, capacity_at_most=ceiling)
        # No file would go through a signalling or a channel of the user's own.
        if not {"signalling", "channel"} & dict(self.config.own_parts).keys():
            design = TransmitterDesign(self.config, snr_db, chain.plan)
            with serial_blas():
                point = replace(point, delivered_bits_per_sample=design.delivered_bits_per_sample())
        return point.at_bandwidth(self.config.stated_width_hz)

    def run(self, progress: Progress | None = None) -> Iterator[LinkResult]:
        """Measure every SNR of the config, yielding the result so far after each."""
        if progress:
            progress(TRAINING, 0.0)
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

    def result(self, progress: Progress | None = None) -> LinkResult:
        """Measure every SNR of the config, and return them together. See `measure`."""
        *_, result = self.run(progress)
        return result


def _with_parts(config: LinkConfig, parts: Mapping[str, object]) -> LinkConfig:
    """A config that names the parts which it does not describe, so that none passes for another."""
    given = {role: part for role, part in parts.items() if part is not None}
    for role, part in given.items():
        if not (
            callable(part) if role != "signalling" else hasattr(part, "block_length")
        ) or isinstance(part, type):
            raise InputError(
                f"{role} is {part!r}: give an object or a function, as help(Link) says"
            )
        if role in _ARGUMENTS:
            _check_arguments(role, part)
    for role, name in config.own_parts:
        held = getattr(config, role, None)
        if role not in given and (
            type(held).__module__.startswith("txsim.") or part_name(held) != name
        ):
            raise InputError(
                f"this config was run with a {role.replace('_', ' ')} of the user's own, {name!r}, "
                "which a file cannot hold: give that again in Python"
            )
    names = dict(config.own_parts) | {role: part_name(part) for role, part in given.items()}
    return replace(config, own_parts=tuple(names.items())) if given else config


def _check_arguments(role: str, part: Any) -> None:
    try:
        inspect.signature(part).bind(*_ARGUMENTS[role])
    except ValueError:  # a built-in function need not say what it takes
        pass
    except TypeError as error:
        raise InputError(
            f"{role} is {part_name(part)}, which takes other arguments: "
            f"give a function of ({', '.join(_ARGUMENTS[role])})"
        ) from error


def resolve_design(
    config: LinkConfig, snr_db: float | None = None, *, threads: int | None = None
) -> TransmitterDesign:
    """Work out the transmitter that `config` asks for, as every command does.

    This chooses a ladder for the mask, and a baseline's input. They are those of `run_link`.

    Args:
        config: what is asked for.
        snr_db: the SNR to design for. By default it is the last of the config's SNRs if it was
            given any, or else that which a sounded path found, or else 25 dB.
        threads: how many to use; all cores by default.
    """
    return Link(config, threads).design(snr_db)


def run_link(
    config: LinkConfig, *, threads: int | None = None, progress: Progress | None = None
) -> LinkResult:
    """Measure a simulated link at every SNR of its config, as `txsim run` does.

    Args:
        config: the link and its SNRs.
        threads: how many to use; all cores by default. They do not change the result.
        progress: is called now and then with a label and the fraction that is done, from 0 to 1.

    >>> result = run_link(LinkConfig(block_length=7, snr_db=(20, 30), estimator="quick"))
    >>> [round(point.mi_lower) for point in result.points]  # bits per Nyquist sample
    [3, 4]
    """
    return Link(config, threads).result(progress)
