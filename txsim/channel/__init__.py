"""What lies between the transmitter and the receiver."""

from txsim.channel.ideal_filter import lowpass
from txsim.channel.noise import AwgnChannel, Received, awgn
from txsim.channel.radio import RadioChannel, RadioImpairments

__all__ = ["AwgnChannel", "RadioChannel", "RadioImpairments", "Received", "awgn", "lowpass"]
