"""Each DAC and each rival on a carrier, for bands and coils of several sizes."""

from docs_parts.output_stage import run
from docs_parts.pages import put_table
from txsim import InputError
from txsim.report.output_stage import short_name

_SHARED = {"carrier_hz": 13.56e6, "gate_joules": 0, "switch_farads": 0}
_CASES = ((8, 250), (20, 100), (20, 250), (40, 100), (40, 250), (200, 100), (200, 250))
_COLUMNS = {
    "rounded": {"dac": "round"},
    "look-ahead": {"dac": "lookahead"},
    "sigma-delta DAC": {"dac": "sigma-delta"},
    "plain sigma-delta": {"scheme": "sigma-delta"},
    "class B": {"scheme": "linear"},
}


def _cell(**settings) -> str:
    if settings.get("dac") == "lookahead" and settings["oversampling"] > 64:
        return "as rounded"
    try:
        [point] = run(**_SHARED, aclr_db=45, **settings).points
    except InputError:
        return "no ladder"
    assert point.mi_quick_stderr < 0.015 and point.efficiency_stderr < 0.01 and not point.fault
    order = short_name(point.filter).split()[-1]
    return f"{point.mi_quick:.2f} ({order}, {100 * point.efficiency:.0f} %)"


def carrier() -> None:
    rows = []
    for ticks, coil_q in _CASES:
        [bare] = run(**_SHARED, oversampling=ticks).points
        cells = (_cell(oversampling=ticks, coil_q=coil_q, **own) for own in _COLUMNS.values())
        rows.append([f"{200 / ticks:g} %", f"{bare.mi_quick:.2f}", coil_q, *cells])
    header = ["band", "rounded, no filter", "coil Q", *_COLUMNS]
    put_table("carrier", header, rows)
