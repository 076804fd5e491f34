"""What lies between the transmitter and the receiver: the band limit, noise and radio faults.

`lowpass` turns a waveform into its Nyquist samples, and `awgn` adds the noise. Together they are
the channel of a simulated link. `RadioChannel` imitates a pair of radios on a stream of IQ samples.
"""

from txsim.channel.band import Band
from txsim.channel.ideal_filter import lowpass
from txsim.channel.noise import AwgnChannel, Received, awgn
from txsim.channel.radio import RadioChannel, RadioImpairments

__all__ = ["AwgnChannel", "Band", "RadioChannel", "RadioImpairments", "Received", "awgn", "lowpass"]
