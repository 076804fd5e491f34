"""txsim: a hardware-in-the-loop simulator for one-bit transmitters.

A one-bit transmitter only switches between +1 and −1, and carries its data in when it switches.
To measure the rate of one, describe it with a `LinkConfig` and give that to `run_link`. Times are
in Nyquist intervals, 1/(2W) for a bandwidth W, and rates are in bits per Nyquist sample.

The public interface is the names in `__all__`, here and in each subpackage.
"""

import importlib
from typing import TYPE_CHECKING

from txsim._version import __version__

if TYPE_CHECKING:
    from txsim.channel import AwgnChannel, awgn, lowpass
    from txsim.config import LinkConfig
    from txsim.encoders import Encoder, make_encoder
    from txsim.errors import InputError, MeasurementWarning, RunError, TxsimError
    from txsim.frontend import FrontEnd
    from txsim.link import Link, rate_of_arrays, resolve_design, run_link
    from txsim.randomness import uniform_blocks
    from txsim.receiver import Bracket, ChannelModel, quick_bound, recover_times
    from txsim.results import LinkResult, RatePoint
    from txsim.theory import power_factor, rate_bound
    from txsim.waveform import Waveform

__all__ = [
    "AwgnChannel",
    "Bracket",
    "ChannelModel",
    "Encoder",
    "FrontEnd",
    "InputError",
    "Link",
    "LinkConfig",
    "LinkResult",
    "MeasurementWarning",
    "RatePoint",
    "RunError",
    "TxsimError",
    "Waveform",
    "__version__",
    "awgn",
    "lowpass",
    "make_encoder",
    "power_factor",
    "quick_bound",
    "rate_bound",
    "rate_of_arrays",
    "recover_times",
    "resolve_design",
    "run_link",
    "uniform_blocks",
]

# Searched in the order of the signal path, on first use, so that `txsim --help` loads no numpy.
_MODULES = (
    *("errors", "waveform", "randomness", "theory", "encoders", "frontend", "channel"),
    *("receiver", "config", "results", "link"),
)
_SUBPACKAGES = (
    *("theory", "encoders", "firmware", "frontend", "network", "channel", "receiver", "modem"),
    *(
        "signalling",
        "transmitter",
        "sync",
        "formats",
        "traces",
        "transports",
        "link",
        "streaming",
        "bench",
        "driver",
        "sweep",
        "reproduce",
        "report",
        "plot",
    ),
)


def __getattr__(name: str) -> object:
    if name in __all__:
        for module_name in _MODULES:
            module = importlib.import_module(f"txsim.{module_name}")
            if name in module.__all__:
                globals()[name] = getattr(module, name)
                return globals()[name]
    if name in _SUBPACKAGES:
        return importlib.import_module(f"txsim.{name}")
    raise AttributeError(f"module 'txsim' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_SUBPACKAGES]
