"""What goes into frames, and how frames become a radio's samples.

`ProbeFrames` hold seeded blocks, from which a receiver measures the rate. `FittedFrames`,
`PayloadFrames` and `SequentialFrames` carry a file, on the modem of the `cyclic` or of the
`sequential` scheme. Give any of them, with a `Modulator`, to `txsim.streaming.Transmitter`.
"""

from txsim.modem.baseline_frames import BaselineFrames
from txsim.modem.codec import Decoded, decode_word, encode_word
from txsim.modem.error_rate import ErrorRates, measure_error_rates
from txsim.modem.firmware_frames import FirmwareFrames as FirmwareFrames
from txsim.modem.fitted.frames import FittedFrames
from txsim.modem.fitted.rate import FittedRate
from txsim.modem.modulator import Modulator
from txsim.modem.payload import PayloadFrames
from txsim.modem.probe import ProbeFrames
from txsim.modem.rates import Rate, ladder, rate_for_snr, rate_named
from txsim.modem.sequential_frames import SequentialFrames
from txsim.modem.sequential_rates import (
    SequentialRate,
    byte_design,
    sequential_ladder,
    sequential_rate_for_snr,
    sequential_rate_named,
)

__all__ = [
    "BaselineFrames",
    "Decoded",
    "ErrorRates",
    "FittedFrames",
    "FittedRate",
    "Modulator",
    "PayloadFrames",
    "ProbeFrames",
    "Rate",
    "SequentialFrames",
    "SequentialRate",
    "byte_design",
    "decode_word",
    "encode_word",
    "ladder",
    "measure_error_rates",
    "rate_for_snr",
    "rate_named",
    "sequential_ladder",
    "sequential_rate_for_snr",
    "sequential_rate_named",
]
