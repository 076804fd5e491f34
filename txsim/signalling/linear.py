"""What a linear amplifier is fed."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import scipy.fft

from txsim._base.arrays import Complexes, Floats
from txsim.frontend.linear import POINTS_PER_INTERVAL, SPECTRUM_PERIOD, amplitudes, clipped_spectrum
from txsim.frontend.power import Lines
from txsim.receiver import ChannelModel
from txsim.signalling.peaks import with_peaks_cancelled
from txsim.signalling.protocol import InputChoice, Sent
from txsim.signalling.samples import SampleLaw
from txsim.waveform import Waveform


@dataclass(frozen=True)
class Linear:
    """Independent samples, as the smooth signal that a linear amplifier takes.

    Args:
        block_length: N, which must be odd.
        law: how the samples are drawn.
        peak_cancel_frequency: a signal from the band's edge up to this many cycles per interval
            cancels the peaks; None for no such signal.
        never_clips: turn down each block that would still pass the rails. The receiver is not told,
            so that is distortion, but none of it leaks.
        plain: the samples are Gaussian and stay as they are, and a planner only backs them off.
    """

    block_length: int
    law: SampleLaw
    peak_cancel_frequency: float | None = None
    never_clips: bool = False
    plain: bool = False

    smooth: ClassVar[bool] = True
    levels_per_sample: ClassVar[int] = POINTS_PER_INTERVAL

    @property
    def choice(self) -> InputChoice:
        return self.law.choice._replace(peak_cancel_frequency=self.peak_cancel_frequency)

    @property
    def label(self) -> str:
        words = [f"{self.law.label} (RMS {self.law.rms:.2f} of the rail)"]
        if self.peak_cancel_frequency:
            words.append(f"peaks cancelled up to {2 * self.peak_cancel_frequency:g} W")
        if self.never_clips:
            words.append("loud blocks turned down")
        return ", ".join(words)

    def send(self, uniforms: Floats) -> tuple[Sent, Waveform]:
        samples = self.law.samples(uniforms)
        length, streams = self.block_length, self.law.streams
        spectrum = scipy.fft.rfft(samples, norm="forward")
        if self.peak_cancel_frequency:
            spectrum = with_peaks_cancelled(spectrum, length, self.peak_cancel_frequency, streams)
        spectrum *= turns_to_first_level(spectrum.shape[1], length)
        levels = scipy.fft.irfft(spectrum, POINTS_PER_INTERVAL * length, norm="forward")
        if self.never_clips:
            levels /= np.maximum(amplitudes(levels, streams).max(axis=1, keepdims=True), 1.0)
        times = np.broadcast_to(np.arange(levels.shape[1]) / POINTS_PER_INTERVAL, levels.shape)
        return Sent(samples, samples), Waveform(times, levels, length, cyclic=True)

    def quick_rates(self, model: ChannelModel, sent: Sent, received: Floats) -> Floats:
        return self.law.quick_rates(model, sent, received)

    def clipped_lines(self, blocks: int) -> Lines | None:
        """The mean spectrum behind the amplifier, which only plain samples have in closed form."""
        if not self.plain:
            return None
        streams = self.law.streams
        powers = np.add(*clipped_spectrum(self.law.rms, streams))
        powers = powers if streams == 1 else np.array([[powers / 2] * 2])
        return Lines(
            SPECTRUM_PERIOD,
            np.zeros(0, np.complex128),
            np.repeat(np.atleast_2d(powers), blocks, axis=0),
        )


def turns_to_first_level(count: int, length: int) -> Complexes:
    """Factors for `count` lines, that move time's origin from sample 0 to the first level."""
    shift = 0.5 / POINTS_PER_INTERVAL - 1  # from t = 1 to the middle of the first step
    return np.asarray(np.exp(2j * np.pi * np.arange(count) * shift / length))
