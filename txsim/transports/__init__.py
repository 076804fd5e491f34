"""Recordings, ZeroMQ and radios, behind one sink protocol and one source protocol."""

from txsim.transports.addresses import open_sink, open_source
from txsim.transports.protocol import RadioSettings, Sink, Source, TransportOptions

__all__ = ["RadioSettings", "Sink", "Source", "TransportOptions", "open_sink", "open_source"]
