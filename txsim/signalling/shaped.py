"""Data in the times of the edges."""

from dataclasses import dataclass

from firmware_models import Design
from txsim._base.arrays import Floats
from txsim.channel import lowpass
from txsim.channel.ideal_filter import ROUGH
from txsim.encoders import Encoder
from txsim.firmware import firmware_waveform
from txsim.receiver import ChannelModel, quick_bound
from txsim.signalling.protocol import Sent, Signalling
from txsim.waveform import Waveform


@dataclass(frozen=True)
class Shaped:
    """The signalling of an encoder: the data are in the switching times."""

    encoder: Encoder
    # Makes the waveform from the same uniforms in place of the encoder. The message stays the
    # encoder's, so whatever this gets wrong counts as distortion and lowers the rate.
    firmware: Design | None = None

    @property
    def block_length(self) -> int:
        return self.encoder.block_length

    def send(self, uniforms: Floats) -> tuple[Sent, Waveform]:
        times = self.encoder.encode(uniforms)
        ideal = self.encoder.waveform(times)
        real = firmware_waveform(self.firmware, uniforms) if self.firmware else ideal
        return Sent(times, lowpass(ideal, tolerance=ROUGH)), real

    def quick_rates(self, model: ChannelModel, sent: Sent, received: Floats) -> Floats:
        return quick_bound(model, sent.reference, received, self.encoder.log_volume(sent.message))


def encoder_of(signalling: Signalling) -> Encoder | None:
    return signalling.encoder if isinstance(signalling, Shaped) else None
