"""The time from one sample to the next, and the units, as makers word them."""

import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import pairwise

from txsim.formats.cells import PREFIXES

_SMALL = "|".join(PREFIXES)
UNIT = re.compile(rf"(?:^|[\s_(\[/])({_SMALL})(s|secs?|seconds?|v|volts?)[)\]]?$")
_LARGE = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
_SECONDS = rf"({_SMALL})(?:s|secs?|seconds?)(?![a-z])"
_HERTZ = r"([kmg]?)\s?(?:hz|sps|sa?/s(?:ec)?|samples?\W+(?:per )?s\w*|sa|s)?(?![a-z])"
_GAP = r"[\s_.-]*"
_STEP = r"(?:interval|period|step|inc|incr|increment|resolution|spacing|delta)"
_ALONE = r"(?:^|(?<=[\t,;#%:]))[\s\"]*"  # too common a word to count after another
_WITH_UNIT = r"(?=[\s\"':=,;|]*[\d.,e+-]+\s*"  # a clock may be a period or a rate
# The surer wordings come first. Each has the unit that its value may have.
_WORDINGS = (
    (rf"sampl(?:e|ing){_GAP}(?:interval|period)|(?<![a-z])x ?increment", _SECONDS),
    (rf"sampl(?:e|ing){_GAP}(?:rate|freq(?:uency)?)", _HERTZ),
    (
        rf"(?<![a-z])(?:(?:time|sampl(?:e|ing)|horiz(?:ontal)?|wf|[xth]){_GAP}{_STEP}(?:{_GAP}size)?"
        rf"|delta{_GAP}(?:time|[xt])|(?:time|sec(?:ond)?s?){_GAP}(?:per|/){_GAP}(?:sample|point)|dt)"
        rf"|{_ALONE}(?:increment|interval|step(?:{_GAP}size)?|dx|ts|sampl(?:e|ing){_GAP}time)"
        rf"|{_ALONE}clock(?:{_GAP}period)?{_WITH_UNIT}[^\W\d]?s\b)",
        _SECONDS,
    ),
    (
        rf"(?<![a-z])(?:fs|srate|samp{_GAP}rate|sampl(?:e|ing){_GAP}(?:clock|speed)|acquisition{_GAP}rate"
        rf"|samples{_GAP}per{_GAP}sec(?:ond)?|sampled{_GAP}at|abtastrate)|{_ALONE}(?:rate|sr)"
        rf"|{_ALONE}clock{_WITH_UNIT}[kmg]?hz)",
        _HERTZ,
    ),
)
_NUMBER = r"\d{1,3}(?:,\d{3}){2,}|\+?(?:\d+(?:[.,]\d*)?|\.\d+)(?:e[-+]?\d+)?"
_STATEMENTS = [
    (
        re.compile(
            rf"(?:{key})(?:[\s_(\[/]*(?:in )?{unit}[)\]]?)?[\s\"':=,;|]*(?:(?:ch\d|analog):)?"
            rf"({_NUMBER})(?![\d:/e-]|\.\d)(?:[\s\",;(\[]*{unit})?"
        ),
        unit == _HERTZ,
    )
    for key, unit in _WORDINGS
]


def stated_step(rows: Sequence[Sequence[str]], heading_rows: int = 0) -> float | None:
    """In seconds, from a key and the value beside it; in the first `heading_rows`, also below it.

    >>> stated_step([["CH1V", "t0 =-1e-04", "tInc = 4.0e-09"]])
    4e-09
    >>> stated_step([["X", "Rate (kHz)"], ["Sequence", "250"]], 2)
    4e-06
    """
    lines = ["\t".join(row) for row in rows]
    for row, below in pairwise(rows[:heading_rows]):
        lines += map("\t".join, zip(row, below, strict=False))
    lines = [unicodedata.normalize("NFKC", line).lower() for line in lines]
    return next((step for step in _steps(lines) if 0 < step < math.inf), None)


def _steps(lines: list[str]) -> Iterator[float]:
    for statements in (_STATEMENTS[:2], _STATEMENTS[2:3], _STATEMENTS[3:]):
        for line in lines:
            for pattern, is_rate in statements:
                for before, digits, after in pattern.findall(line):
                    in_hertz = is_rate and not (after or before) and re.search(r",\d{3}$", digits)
                    by_thousands = in_hertz or digits.count(",") > 1
                    value = float(digits.replace(",", "" if by_thousands else "."))
                    value *= (_LARGE if is_rate else PREFIXES)[after or before]
                    yield 1 / value if is_rate and value else value


def title_scale(titles: Sequence[str], unit: str) -> float | None:
    """Of the prefix, if a column's titles end in the `unit`, which is "s" or "v"."""
    units = (UNIT.search(title.lower()) for title in reversed(titles))
    return next((PREFIXES[found[1]] for found in units if found and found[2][0] == unit), None)
