"""The switching rivals of PTS: plain ±1 symbols, and sigma-delta modulation."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from txsim._base.arrays import Floats
from txsim.frontend import SigmaDeltaModulator
from txsim.receiver import ChannelModel, quick_bound
from txsim.receiver.binary import binary_bound
from txsim.signalling.protocol import InputChoice, Sent
from txsim.waveform import Waveform


@dataclass(frozen=True)
class Nrz:
    """One fair ±1 symbol per Nyquist interval, held for the whole of it."""

    block_length: int

    def send(self, uniforms: Floats) -> tuple[Sent, Waveform]:
        symbols, length = np.where(uniforms < 0.5, -1.0, 1.0), uniforms.shape[1]
        times = np.broadcast_to(np.arange(length, dtype=np.float64), symbols.shape)
        return Sent(symbols, symbols), Waveform(times, symbols, length, cyclic=True)

    def quick_rates(self, model: ChannelModel, sent: Sent, received: Floats) -> Floats:
        return binary_bound(model, sent.message, received)


@dataclass(frozen=True)
class SigmaDelta:
    """Independent Gaussian or uniform samples through a sigma-delta modulator."""

    block_length: int
    modulator: SigmaDeltaModulator
    gaussian: bool
    back_off_db: float
    looks_ahead: bool = False  # the front end's DAC takes the modulator's place

    @property
    def choice(self) -> InputChoice:
        return InputChoice("gaussian" if self.gaussian else "uniform", self.back_off_db)

    @property
    def label(self) -> str:
        law = "Gaussian" if self.gaussian else "uniform"
        return f"{law}, {self.back_off_db:g} dB back-off"

    def send(self, uniforms: Floats) -> tuple[Sent, Waveform]:
        unit = ndtri(uniforms) if self.gaussian else math.sqrt(12) * (uniforms - 0.5)
        samples = unit * 10 ** (-self.back_off_db / 20)
        make = self.modulator.staircase if self.looks_ahead else self.modulator
        return Sent(samples, samples), make(samples)

    def quick_rates(self, model: ChannelModel, sent: Sent, received: Floats) -> Floats:
        variance = 10 ** (-self.back_off_db / 10)
        if self.gaussian:
            surprisal = (sent.message**2 / variance + math.log(2 * math.pi * variance)) / 2
        else:
            surprisal = np.full_like(sent.message, math.log(12 * variance) / 2)
        return quick_bound(model, sent.reference, received, surprisal.sum(axis=1))
