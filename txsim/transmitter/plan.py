"""A signalling together with the hardware that sends it."""

from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from txsim._base.arrays import Floats
from txsim.channel.band import Band
from txsim.channel.cascade import cascade, typical_gain_db
from txsim.channel.ideal_filter import FrequencyResponse
from txsim.channel.noise import MAX_SNR_DB, MIN_SNR_DB
from txsim.frontend import FrontEnd
from txsim.frontend.on_carrier import OwnGains, StreamResponse
from txsim.frontend.protocol import Amplifier
from txsim.network import OutputCircuit
from txsim.network.mask import Demands
from txsim.signalling.protocol import Signalling
from txsim.signalling.trial import trial_blocks


@dataclass(frozen=True, eq=False)
class Plan:
    """One way to send: from the data to the load, and on by `path` to the receiver."""

    signalling: Signalling
    front_end: Amplifier
    path: FrequencyResponse | None = None
    demands: Demands = Demands()  # noqa: RUF009

    @property
    def band(self) -> Band:
        return self.demands.band

    @cached_property
    def own_gains(self) -> OwnGains:
        """On a carrier, what a receiver learns of the amplifier."""
        return OwnGains.of(cast(FrontEnd, self.front_end), trial_blocks(self.signalling))

    def stream_powers(self, frequencies: Floats) -> Floats:
        """The power gain of the filter and the path, as one stream sees it."""
        if (response := cascade(self.circuit, self.path)) is None:
            return np.ones_like(frequencies)
        response = StreamResponse(response) if self.band.has_carrier else response
        return np.asarray(np.abs(response(frequencies)) ** 2)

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
    def dac(self) -> str | None:
        """The name of its DAC, if it has one of txsim's."""
        front_end = self.front_end
        if not (isinstance(front_end, FrontEnd) and front_end.oversampling):
            return None
        return front_end.dac if front_end.tuned_dac else "round"

    @property
    def variant(self) -> str | None:
        """Its input and its DAC's tuning, in words for a table."""
        words, front_end = [getattr(self.signalling, "label", None)], self.front_end
        if isinstance(front_end, FrontEnd) and front_end.dac_kind.is_tuned:
            dac = front_end.tuned_dac
            words.append(dac.label if dac else "rounding")
        return ", ".join(filter(None, words)) or None
