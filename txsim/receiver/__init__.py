"""From received samples to rates and switching times."""

from txsim.receiver.bracket import Bracket
from txsim.receiver.channel_model import ChannelModel
from txsim.receiver.quick import quick_bound
from txsim.receiver.recovery import recover_times

__all__ = ["Bracket", "ChannelModel", "quick_bound", "recover_times"]
