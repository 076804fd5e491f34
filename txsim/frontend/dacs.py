"""The kinds of DAC, in one table. A new kind is one file and one line here."""

from collections.abc import Callable
from dataclasses import dataclass

from txsim.frontend import lookahead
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
    """

    title: str
    tune: Callable[[Trial, Limits, Waveform | None], TunedDac | None] | None = None
    clocks: range | None = None
    settings: tuple[str, ...] = ()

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
}
