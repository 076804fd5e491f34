"""Looks at a pin's own edges where the receiver had trouble with them."""

from collections.abc import Sequence
from itertools import pairwise

from txsim.driver import DriverFault
from txsim.driver.examination import Sighted, examine
from txsim.encoders import Table
from txsim.modem import frame
from txsim.modem.demodulator import Demodulator
from txsim.streaming.levels import FEWEST_ROWS_PER_INTERVAL
from txsim.streaming.reception import FrameReport, Reception
from txsim.transports import Source

_CLEAN_DB = 38.0  # no fault of a driver leaves test frames so little error
_BEFORE, _AFTER = 64, 36_000  # intervals around a frame's start: the longest frame of bytes fits
_MOST_ROWS = 3_000_000
_BLIND_INTERVAL = 16.0  # in yielded samples, where no preamble has told it


def driver_faults(
    source: Source,
    demodulator: Demodulator,
    reports: Sequence[FrameReport],
    reception: Reception,
    table: Table | None,
) -> list[DriverFault]:
    if not (source.is_excerpt and source.is_real) or _is_clean(reception, demodulator):
        return []
    lock = demodulator.first_doubted or demodulator.first_lock
    interval = lock.rate if lock else _BLIND_INTERVAL
    if lock and frame.carrier_cycles(lock.carrier, interval):
        return []
    if lock and interval < (FEWEST_ROWS_PER_INTERVAL - 0.1) * source.own_step:
        return []
    failed = [x.first_sample for x in reports if x.delivered_rate == 0][:1]
    skipped = [a.first_sample for a, b in pairwise(reports) if b.number != a.number + 1][:1]
    unheard = [0.0] * (not reports or reports[0].number > 0)
    sighted = [*failed, *([lock.sample_at(0)] if lock else [])]
    span = min(_AFTER * interval, _MOST_ROWS * (source.own_step or interval / 64))
    for start in dict.fromkeys([*sighted, *skipped, *unheard]):
        anchor = start + frame.PREAMBLE * interval * (
            start > 0
        )  # a rest before it may be cut short
        own = source.own_values(anchor, start - anchor - _BEFORE * interval, span)
        place = Sighted(start - anchor, interval) if start in sighted else None
        if own and (found := examine(*own, place, table)):
            return found
    return []


def _is_clean(reception: Reception, demodulator: Demodulator) -> bool:
    if reception.payload:
        return reception.payload.whole and not demodulator.unreadable_headers
    is_whole = reception.frames and not (reception.frames_lost or demodulator.unreadable_headers)
    return bool(is_whole) and (reception.sinr_db or 0.0) > _CLEAN_DB
