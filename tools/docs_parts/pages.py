"""Puts tables and figures into the docs."""

from collections.abc import Sequence
from pathlib import Path

from txsim import FrontEnd, Link, LinkConfig, RatePoint
from txsim.report import style
from txsim.report.text import format_estimate

DOCS = Path(__file__).parents[2] / "docs"


def put_table(name: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Into the one page that has a place for it."""
    cells = ([str(cell).replace("|", "\\|") for cell in row] for row in rows)
    lines = [header, ["---"] * len(header), *cells]
    table = "".join(f"| {' | '.join(line)} |\n" for line in lines).replace("+/-", "±")
    opening = f"<!-- {name} -->\n"
    [page] = (path for path in DOCS.rglob("*.md") if opening in path.read_text("utf-8"))
    before, _, rest = page.read_text("utf-8").partition(opening)
    page.write_text(before + opening + table + rest[rest.index(f"<!-- /{name}") :], "utf-8")


def put_figure(name: str, figure) -> None:
    (DOCS / "figures").mkdir(exist_ok=True)
    style.save_figure(figure, DOCS / "figures" / name)


def rate(point: RatePoint) -> str:
    return format_estimate(point.mi_lower, point.mi_stderr)


def quick_link(scheme: str, table=None, firmware_bits=None, **hardware) -> Link:
    settings = {"scheme": scheme, "table": table, "firmware_bits": firmware_bits}
    return Link(
        LinkConfig(**settings, block_length=255, estimator="quick", front_end=FrontEnd(**hardware))
    )
