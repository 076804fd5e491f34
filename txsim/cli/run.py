import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from txsim.cli import _groups
from txsim.cli._advice import advise_on
from txsim.cli._help import Command, Example, OptionGroup
from txsim.cli._options import PATH, link_options, netlist_option, run_parameters, threads_option
from txsim.cli._output import (
    claim_outputs,
    fail_on_faults,
    json_option,
    no_clobber_option,
    note,
    progress_bar,
    report,
    warn_of_missed_targets,
)
from txsim.cli._progress import duration_text
from txsim.cli._storing import stored, storing
from txsim.errors import InputError

if TYPE_CHECKING:
    from txsim.results import LinkResult

_LONG_SECONDS = 1200  # a run that may take longer begins with a warning, and ways to shorten it


@click.command(
    "run",
    cls=Command,
    examples=[
        Example(
            "Compare two schemes with plain binary symbols",
            "txsim run --scheme cyclic,memory,nrz --snr-db 0:30:10 --estimator quick",
        ),
        Example(
            "Design a filter for a 45 dB mask, and compare with a linear amplifier",
            "txsim run --scheme cyclic,linear --aclr-db 45 --snr-db 30 --out mask",
        ),
        Example(
            "Choose a DAC and a band-pass filter for a pin that makes its own carrier",
            "txsim run --carrier-hz 7MHz --bandwidth-hz 140kHz --aclr-db 35",
        ),
    ],
    groups=[
        _groups.everyday(
            "--scheme --snr-db --estimator --bandwidth-hz --carrier-hz --oversampling --aclr-db "
            "--config --out"
        ),
        OptionGroup("Accuracy and run time", "--blocks --target-stderr --effort"),
        _groups.SCHEME,
        *_groups.HARDWARE,
        OptionGroup(_groups.GENERAL.title, f"--no-figure {_groups.GENERAL.flags}"),
    ],
    manual=["command-line", "estimators", "hardware", "output", "carrier"],
    reworded={
        "--scheme": "The rule that turns data into the times of edges, or several with commas "
        "between. cyclic and optimal carry the most; memory and sequential come "
        "close and suit firmware; a (which is PWM), b, c and d are simpler and carry less. "
        "To compare with, there are nrz (plain binary symbols), sigma-delta (a one-bit "
        "modulator) and linear (a class-B amplifier). Default: cyclic.",
        "--block-length": "Intervals in a block, the unit that is encoded at once. Default: 63 for "
        "cyclic and 255 for nrz, sigma-delta and linear, which all need an odd "
        "number; 32 for the others.",
        "--bandwidth-hz": "The signal's bandwidth W, such as 5MHz. With it, times may be given in "
        "seconds, and rates are also shown in bit/s. Default: none, and energy is "
        "worked out for 5 MHz.",
    },
)
@link_options("scheme", "carrier", "run", "hardware", "filter", "path", "energy")
@click.option(
    "--out",
    type=PATH,
    default="txsim-out",
    metavar="FOLDER",
    help="Where to write run.json and run.png. Default: txsim-out.",
)
@click.option("--no-figure", is_flag=True, help="Do not draw run.png.")
@netlist_option
@threads_option
@no_clobber_option
@json_option
def command(
    out: Path,
    no_figure: bool,
    netlist: Path | None,
    threads: int | None,
    no_clobber: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """Measure how many bits a simulated link carries.

    Random data become the edges of a two-level waveform, which goes through a DAC, a switching
    amplifier and noise. For each SNR the command prints the measured rate beside the bound that
    theory guarantees for ideal hardware. It also stores and plots the result. Ctrl-C keeps the SNRs
    that are done.

    An interval lasts 1/(2W), where W is the signal's bandwidth. The receiver takes one sample an
    interval, and rates are in bits per sample.
    """
    from txsim._base.files import check_distinct, write_json
    from txsim.config import LinkConfig
    from txsim.frontend import FrontEnd
    from txsim.link.link import TRAINING, Link
    from txsim.report.files import results_mapping
    from txsim.report.netlist import check_netlist, drive_command, left_out, write_netlist

    parameters = run_parameters(options)
    links = [Link(LinkConfig.from_mapping(entries), threads) for entries in parameters]
    advise_on([link.config for link in links], options)
    paths = [out / "run.json"] + ([] if no_figure else [out / "run.png"])
    switching = next((link for link in links if link.config.scheme != "linear"), None)
    if netlist:
        if switching is None:
            raise InputError("--netlist draws a switching bridge: leave it out for scheme linear")
        hardware = switching.config.front_end.in_circuit(
            switching.config.energy, switching.config.band
        )
        check_netlist(hardware, "drive.pwl")
        if lacking := left_out(hardware):
            note(f"txsim: warning: {lacking}")
        check_distinct(netlist, options["config"], *paths)
    claim_outputs([*paths, netlist], no_clobber)

    seconds, total = (
        sum(link.rough_seconds() for link in links),
        sum(len(link.config.snr_db) for link in links),
    )
    if seconds > _LONG_SECONDS:
        note(
            f"txsim: warning: this may take about {duration_text(seconds)}. Less --effort, fewer "
            "--blocks or SNRs, or --estimator quick would be sooner; Ctrl-C keeps finished points."
        )
    results: list[LinkResult] = []
    try:
        with progress_bar(rough_seconds=seconds) as show:
            for index, link in enumerate(links):
                name = f"{link.config.scheme}: " * (len(links) > 1)

                def tell(label: str, fraction: float, name: str = name) -> None:
                    # The first training has a bar of its own; after it, one bar serves all points.
                    done = sum(len(result.points) for result in results)
                    if label != TRAINING:
                        show(name + label, (done + fraction) / total)
                    else:
                        show(name + label, done / total if done else fraction)

                for result in link.run(tell):
                    results[index:] = [result]
                    with storing(paths[0], midway=True):
                        write_json(paths[0], results_mapping(results, len(links)))
    finally:
        if results:
            _report(results, len(links), paths, as_json)
    if netlist and switching:
        point = results[links.index(switching)].points[-1]
        front_end = switching.planned_front_end(point)
        assert isinstance(front_end, FrontEnd)
        stored_run = Path(os.path.relpath(paths[0], netlist.parent))
        config = replace(switching.config, block_length=switching.config.samples_per_block)
        command = drive_command(config, "drive.pwl", point.snr_db, stored_run)
        with storing(netlist):
            write_netlist(netlist, front_end, config.energy, command=command)
            note(f"Wrote {netlist}. Beside it, make its drive with: {command}")
    fail_on_faults(point.fault for result in results for point in result.points)


def _report(results: list["LinkResult"], planned: int, paths: list[Path], as_json: bool) -> None:
    from txsim._base.files import write_json
    from txsim.report.comparison import comparison_text
    from txsim.report.files import results_mapping
    from txsim.report.output_stage import build_cautions, circuit_of, misses_mask
    from txsim.report.tables import distinguishing_labels, link_table

    document = results_mapping(results, planned)
    tables = [link_table(result) for result in results]
    if len(results) > 1:
        tables.insert(0, comparison_text(results, distinguishing_labels(results)))
    report(document if as_json else "\n\n\n".join(filter(None, tables)))
    for config, missed in (
        (r.config, [p for p in r.points if misses_mask(r.config, p)]) for r in results
    ):
        if missed:
            note(f"txsim: warning: {config.scheme} misses the mask at {len(missed)} point(s)")
    for result in results:
        for caution in build_cautions(circuit_of(result.config, result.points[-1]), result.config):
            note(f"txsim: warning: {result.config.scheme}: {caution}")
    with storing(paths[0]):  # again, in case Ctrl-C or a full disk cut the last write short
        write_json(paths[0], document)
    for path in paths[1:]:
        from txsim.report.link_figure import link_figure
        from txsim.report.style import save_figure

        with storing(path):
            save_figure(link_figure(*results), path)
    points = [(point.mi_stderr, r.config.target_stderr) for r in results for point in r.points]
    warn_of_missed_targets(points)
    kept = "" if document["complete"] else f" with the {len(points)} finished points"
    if written := stored(paths):
        note(f"Wrote {' and '.join(map(str, written))}{kept}.")
