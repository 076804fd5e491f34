"""Send frames through a file, a socket or a radio, and measure what arrives.

A `Transmitter` writes to a sink and a `Receiver` reads from a source, both opened with
`txsim.transports`. `loopback` runs the two at once. The result is a `Reception`. These are what
the commands `transmit`, `receive` and `loopback` use.
"""

from txsim.formats.ticks import read_ticks
from txsim.streaming._follower import Gap
from txsim.streaming.duplex import loopback
from txsim.streaming.live_receiver import LiveReceiver
from txsim.streaming.live_sender import LiveSender
from txsim.streaming.receiver import Receiver
from txsim.streaming.reception import (
    ChannelPoint,
    FrameReport,
    PathReport,
    PayloadReport,
    Reception,
)
from txsim.streaming.ticks import GivenTicks
from txsim.streaming.transmitter import Transmitter

__all__ = [
    "ChannelPoint",
    "FrameReport",
    "Gap",
    "GivenTicks",
    "LiveReceiver",
    "LiveSender",
    "PathReport",
    "PayloadReport",
    "Receiver",
    "Reception",
    "Transmitter",
    "loopback",
    "read_ticks",
]
