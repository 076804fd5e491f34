"""A transmitter, worked out once from what was asked for.

`txsim.resolve_design` turns a `LinkConfig` into a `TransmitterDesign`. That gives the hardware
that `run` simulates, and the frames and the modulator with which a file or a test is sent.
"""

from txsim.transmitter.design import TransmitterDesign

__all__ = ["TransmitterDesign"]
