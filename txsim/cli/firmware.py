from dataclasses import asdict
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import click

from txsim._checks import check_count
from txsim._files import prepare_folder, write_text
from txsim.cli._options import PATH
from txsim.cli._output import claim_outputs, json_option, no_clobber_option, print_json
from txsim.errors import RunError

_MAX_VECTOR_CYCLES = 10_000_000


@click.command("firmware")
@click.option(
    "--scheme",
    type=click.Choice(["memory", "sequential"], case_sensitive=False),
    help="Default: memory, or the table's.",
)
@click.option("--table", type=PATH, help="A table from `txsim optimize` (default: shipped).")
@click.option("--word-bits", type=int, default=16, show_default=True, help="Of the datapath.")
@click.option("--source-bits", type=int, help="Data bits per edge (default: as --word-bits).")
@click.option("--segment-bits", type=int, default=3, help="2^this table pieces an octave (3).")
@click.option("--oversampling", type=int, default=64, show_default=True, help="Ticks an interval.")
@click.option("--lanes", type=int, help="Ticks per clock cycle (default: oversampling/8, to 64).")
@click.option("--fifo-depth", type=int, default=8, show_default=True)
@click.option(
    "--source",
    type=click.Choice(["prbs", "bytes"], case_sensitive=False),
    default="prbs",
    show_default=True,
    help="The built-in PRBS-31, or bytes from the data port scrambled by it.",
)
@click.option("--edges", type=int, default=2000, show_default=True, help="In the test vectors.")
@click.option("--out", type=PATH, default="txsim-out/firmware", help="The folder to write.")
@no_clobber_option
@json_option
def command(
    scheme: str | None,
    table: Path | None,
    source: str,
    edges: int,
    out: Path,
    no_clobber: bool,
    as_json: bool,
    **sizes: Any,
) -> None:
    """Write the transmitter's Verilog, its tables, test vectors with a testbench, and a trace."""
    from firmware_models import Widths, design_files
    from firmware_models.design import CYCLES_PER_EDGE
    from txsim.encoders import make_encoder
    from txsim.firmware import design_errors, firmware_design
    from txsim.report import read_table

    fitted = read_table(table) if table else None
    encoder = make_encoder(scheme or (fitted.scheme if fitted else "memory"), table=fitted)
    usual = {
        "source_bits": sizes["word_bits"],
        "lanes": min(max(sizes["oversampling"] // 8, 1), 64),
    }
    with design_errors():
        widths = Widths(**usual | {name: size for name, size in sizes.items() if size is not None})
        widths.check_throughput()
    check_count("edges", edges, 1, _MAX_VECTOR_CYCLES * widths.lanes // widths.oversampling)
    design = firmware_design(encoder, widths, byte_source=source == "bytes")
    if find_spec("amaranth") is None:
        raise RunError("Amaranth is not installed: run pip install '.[gateware]' in txsim's folder")
    prepare_folder(out)

    files = design_files(design, edges)
    claim_outputs([out / name for name in files], no_clobber)
    for name, text in files.items():
        write_text(out / name, text)
    if as_json:
        made = {"scheme": encoder.name, **asdict(widths), "cycles_per_edge": CYCLES_PER_EDGE}
        print_json({**made, "files": [str(out / name) for name in files]})
    else:
        click.echo(f"Wrote {', '.join(files)} to {out}.\nCheck them there with:")
        click.echo("  iverilog -o testbench testbench.v txsim_transmitter.v && vvp testbench")
