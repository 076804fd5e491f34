"""The switching rivals of PTS: plain ±1 symbols, and sigma-delta modulation."""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from txsim._base.arrays import Floats
from txsim.channel.band import BASEBAND, Band
from txsim.frontend import SigmaDeltaModulator
from txsim.frontend.carrier import grid_delays
from txsim.receiver import ChannelModel
from txsim.receiver.binary import binary_bound
from txsim.signalling.protocol import InputChoice, Sent
from txsim.signalling.samples import SampleLaw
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
    band: Band = BASEBAND

    @property
    def law(self) -> SampleLaw:
        return SampleLaw(self.gaussian, self.back_off_db)

    @property
    def choice(self) -> InputChoice:
        return self.law.choice

    @property
    def label(self) -> str:
        return self.law.label

    def send(self, uniforms: Floats) -> tuple[Sent, Waveform]:
        samples = self.law.samples(uniforms)
        if self.looks_ahead:
            return Sent(samples, samples), self.modulator.staircase(samples)
        return Sent(samples, samples), self.modulator(self._on_own_grids(samples))

    def _on_own_grids(self, samples: Floats) -> Floats:
        """On a carrier the two streams' ticks lie apart, and each is modulated for its own."""
        if not self.band.has_carrier:
            return samples
        frequencies, delays = (
            scipy.fft.rfftfreq(self.block_length),
            grid_delays(self.band, len(samples)),
        )
        spectrum = scipy.fft.rfft(samples) * np.exp(-2j * np.pi * frequencies * delays)
        return np.asarray(scipy.fft.irfft(spectrum, self.block_length))

    def quick_rates(self, model: ChannelModel, sent: Sent, received: Floats) -> Floats:
        return self.law.quick_rates(model, sent, received)
