"""What a linear amplifier is fed."""

from dataclasses import dataclass

from txsim.signalling.baselines import SigmaDelta


@dataclass(frozen=True)
class Linear(SigmaDelta):
    """The same Gaussian samples, as the smooth signal that a linear amplifier takes."""

    @property
    def label(self) -> str:
        rms = 10 ** (-self.back_off_db / 20)
        return f"Gaussian, {self.back_off_db:g} dB back-off (RMS {rms:.2f} of the rail)"
