"""A signalling together with the hardware that sends it."""

from dataclasses import dataclass

from txsim.channel.ideal_filter import FrequencyResponse
from txsim.frontend import FrontEnd
from txsim.frontend.protocol import Amplifier
from txsim.network import OutputCircuit
from txsim.signalling.protocol import Signalling


@dataclass(frozen=True, eq=False)
class Plan:
    """One way to send: from the data to the load."""

    signalling: Signalling
    front_end: Amplifier

    @property
    def response(self) -> FrequencyResponse | None:
        return getattr(self.front_end, "response", None)

    @property
    def circuit(self) -> OutputCircuit | None:
        return self.front_end.circuit if isinstance(self.front_end, FrontEnd) else None

    @property
    def variant(self) -> str | None:
        """Its input and its DAC's tuning, in words for a table."""
        words, front_end = [getattr(self.signalling, "label", None)], self.front_end
        if isinstance(front_end, FrontEnd) and front_end.dac_kind.is_tuned:
            dac = front_end.tuned_dac
            words.append(dac.label if dac else "rounding")
        return ", ".join(filter(None, words)) or None
