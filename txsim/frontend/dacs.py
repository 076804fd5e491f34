"""The kinds of DAC, in one table. A new kind is one file and one line here."""

from collections.abc import Callable
from dataclasses import dataclass

from txsim.frontend import lookahead, sigma_delta, sigma_delta_dac
from txsim.frontend.tuning import Limits, Trial, TunedDac, tune_lookahead
from txsim.waveform import Waveform


@dataclass(frozen=True)
class DacKind:
    """What the rest of txsim must know of a DAC.

    Attributes:
        title: what reports call it.
        tune: sets it up for one SNR, or returns None if the rounded waveform does as well. A DAC
            that needs no tuning has none.
        clocks: the ticks an interval at which it runs, or None if any clock will do, or none.
        settings: those of a `FrontEnd` that only this kind uses.
        keeps_edges: whether its ticks still show the waveform's own edges. If not, it has an edge
            at most ticks, a spectrum of its own, and a tuning that a mask may change.
    """

    title: str
    tune: Callable[[Trial, Limits, Waveform | None], TunedDac | None] | None = None
    clocks: range | None = None
    settings: tuple[str, ...] = ()
    keeps_edges: bool = True

    @property
    def is_tuned(self) -> bool:
        """Whether it chooses every tick itself, for the SNR and the amplifier."""
        return self.tune is not None


DACS = {
    "round": DacKind("DAC"),
    "lookahead": DacKind(
        "look-ahead DAC",
        tune_lookahead,
        range(lookahead.MIN_OVERSAMPLING, lookahead.MAX_OVERSAMPLING + 1),
        ("max_edges",),
    ),
    "sigma-delta": DacKind(
        "sigma-delta DAC",
        sigma_delta_dac.tune_sigma_delta,
        range(sigma_delta_dac.MIN_OVERSAMPLING, sigma_delta.MAX_OVERSAMPLING + 1),
        keeps_edges=False,
    ),
}
