"""Sends seeded blocks through a link's parts, and checks what a user's own parts give back."""

from dataclasses import dataclass, field
from typing import NamedTuple, cast

import numpy as np

from txsim._base.arrays import Complexes, Floats
from txsim.channel import Received, lowpass
from txsim.channel.ideal_filter import ROUGH, FrequencyResponse
from txsim.errors import InputError
from txsim.frontend import FrontEnd, FrontEndOutput
from txsim.frontend.on_carrier import CarrierOutput, drive
from txsim.frontend.protocol import Amplifier
from txsim.link.parts import Blocks, Channel, Rates, Scorer
from txsim.randomness import Stream, generator, uniform_blocks
from txsim.signalling.protocol import Sent, Signalling
from txsim.transmitter.plan import Plan
from txsim.waveform import Waveform


class Transmitted(NamedTuple):
    sent: Sent
    driven: FrontEndOutput | CarrierOutput
    filtered: Floats


@dataclass(frozen=True)
class _WithoutPhase:
    """A filter's magnitude alone, for isolated blocks, whose ends its phase would smear.

    A receiver can undo a known phase at no cost in noise.
    """

    response: FrequencyResponse

    def __call__(self, frequencies: Floats) -> Complexes:
        return np.asarray(np.abs(self.response(frequencies)), np.complex128)


@dataclass(frozen=True)
class Chain:
    """One way to run a link: its parts from the data to the received samples."""

    plan: Plan
    channel: Channel = field(compare=False)
    seed: int

    @property
    def signalling(self) -> Signalling:
        return self.plan.signalling

    @property
    def front_end(self) -> Amplifier:
        return self.plan.front_end

    def transmit(self, stream: Stream, first: int, count: int) -> Transmitted:
        length, plan = self.signalling.block_length, self.plan
        rows = count + -count % plan.band.streams
        uniforms = uniform_blocks(self.seed, rows, length, first_block=first, stream=stream)
        sent, waveform = self.signalling.send(uniforms)
        rng = generator(self.seed, Stream.FRONT_END, stream, first)
        if plan.band.has_carrier:
            output = drive(cast(FrontEnd, self.front_end), waveform, rng)
            filtered = output.samples(plan.own_gains, plan.to_receiver)
            return Transmitted(Sent(*(part[:count] for part in sent)), output, filtered[:count])
        driven = self.front_end(waveform, rng)
        if isinstance(driven, Waveform):
            edges = driven.edge_counts.astype(np.float64)
            driven = FrontEndOutput(driven, edges, np.maximum(waveform.edge_counts - edges, 0.0))
        if not isinstance(driven, FrontEndOutput):
            raise InputError(f"the front end returned {type(driven).__name__}: return a Waveform")
        response = self.plan.to_receiver
        if response and (self.plan.circuit or self.plan.path) and not driven.waveform.cyclic:
            response = _WithoutPhase(response)
        filtered = lowpass(driven.waveform, response, tolerance=ROUGH)
        return Transmitted(sent, driven, _checked("the front end", filtered, uniforms.shape))

    def receive(self, sent: Sent, filtered: Floats, snr_db: float, *position: int) -> Blocks:
        # A copy, because training blocks serve every SNR and a channel may work in place.
        output = self.channel(
            filtered.copy(), snr_db, generator(self.seed, Stream.NOISE, *position)
        )
        samples, log_density = output if isinstance(output, Received) else (output, None)
        samples = _checked("the channel", samples, filtered.shape)
        if log_density is not None:
            log_density = _checked("the channel's noise_log_density", log_density, (len(samples),))
        return Blocks(self.signalling, *sent, samples, log_density, self.front_end)


def score(scorer: Scorer, blocks: Blocks, rng: np.random.Generator) -> Rates:
    rates = scorer(blocks, rng)
    rates = rates if isinstance(rates, Rates) else Rates(rates)
    lower, upper, shape = rates.lower, rates.upper, blocks.sent.shape[:1]
    upper = None if upper is None else _checked("the estimator", upper, shape)
    return Rates(_checked("the estimator", lower, shape), upper, rates.name)


def _checked(part: str, given: object, shape: tuple[int, ...]) -> Floats:
    values = np.asarray(given)
    if values.shape != shape or values.dtype.kind not in "fiu":
        raise InputError(
            f"{part} gave {values.dtype} of shape {values.shape}: give reals of shape {shape}"
        )
    if not np.isfinite(values).all():
        raise InputError(f"{part} gave NaN or infinity: give finite numbers")
    return values.astype(np.float64, copy=False)
