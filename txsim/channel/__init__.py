"""What lies between the transmitter and the receiver."""

from txsim.channel.awgn import AwgnChannel
from txsim.channel.ideal_filter import lowpass
from txsim.channel.radio import RadioChannel, RadioImpairments

__all__ = ["AwgnChannel", "RadioChannel", "RadioImpairments", "lowpass"]
