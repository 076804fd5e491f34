from pathlib import Path
from typing import Any

import click

from txsim.cli._options import PATH, link_config, link_options, threads_option
from txsim.cli._output import (
    claim_outputs,
    json_option,
    no_clobber_option,
    note,
    print_json,
    progress_bar,
    warn_of_missed_targets,
)


@click.command("run")
@link_options("scheme", "run", "hardware", "filter", "energy")
@click.option("--out", type=PATH, default="txsim-out", help="Folder for run.json and run.png.")
@click.option("--no-figure", is_flag=True, help="Do not draw run.png.")
@threads_option
@no_clobber_option
@json_option
def command(
    out: Path, no_figure: bool, threads: int | None, no_clobber: bool, as_json: bool, **options: Any
) -> None:
    """Measure the rate of a simulated link, beside the analytical bound.

    Times are in Nyquist intervals unless they carry a unit. Ctrl-C keeps the finished points.
    """
    from txsim.link import Link
    from txsim.report.files import write_result
    from txsim.report.tables import link_table

    link = Link(link_config(options), threads)
    paths = [out / "run.json"] + ([] if no_figure else [out / "run.png"])
    claim_outputs(paths, no_clobber)

    result = None
    try:
        with progress_bar() as show:
            for finished in link.run(show):
                write_result(paths[0], finished)
                result = finished
    finally:
        if result is not None:
            if as_json:
                print_json(result.to_mapping())
            else:
                click.echo(link_table(result))
            if not no_figure:
                from txsim.report.link_figure import link_figure
                from txsim.report.style import save_figure

                save_figure(link_figure(result), paths[1])
            warn_of_missed_targets((p.mi_stderr, link.config.target_stderr) for p in result.points)
            kept = "" if result.complete else f" with the {len(result.points)} finished points"
            note(f"Wrote {' and '.join(map(str, paths))}{kept}.")
