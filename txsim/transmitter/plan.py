"""A signalling together with the hardware that sends it."""

from dataclasses import dataclass

from txsim.channel.cascade import cascade, typical_gain_db
from txsim.channel.ideal_filter import FrequencyResponse
from txsim.channel.noise import MAX_SNR_DB, MIN_SNR_DB
from txsim.frontend import FrontEnd
from txsim.frontend.protocol import Amplifier
from txsim.network import OutputCircuit
from txsim.signalling.protocol import Signalling


@dataclass(frozen=True, eq=False)
class Plan:
    """One way to send: from the data to the load, and on by `path` to the receiver."""

    signalling: Signalling
    front_end: Amplifier
    path: FrequencyResponse | None = None

    @property
    def response(self) -> FrequencyResponse | None:
        return getattr(self.front_end, "response", None)

    @property
    def to_receiver(self) -> FrequencyResponse | None:
        """The output filter and the path together."""
        return cascade(self.response, self.path)

    @property
    def circuit(self) -> OutputCircuit | None:
        return self.front_end.circuit if isinstance(self.front_end, FrontEnd) else None

    def arriving_snr_db(self, snr_db: float) -> float:
        """What the path's loss leaves of `snr_db`, which refers to the level before it."""
        if self.path is None:
            return snr_db
        return min(max(snr_db + typical_gain_db(self.path), MIN_SNR_DB), MAX_SNR_DB)

    @property
    def variant(self) -> str | None:
        """Its input and its DAC's tuning, in words for a table."""
        words, front_end = [getattr(self.signalling, "label", None)], self.front_end
        if isinstance(front_end, FrontEnd) and front_end.dac_kind.is_tuned:
            dac = front_end.tuned_dac
            words.append(dac.label if dac else "rounding")
        return ", ".join(filter(None, words)) or None
