"""Whole commands that must keep up with a radio, on all cores, beside an earlier release.

The two take turns, and each time is the median of three. A speed is that between a short job and a
long one, so it leaves out the start-up, which has a row of its own.
"""

import argparse
import compileall
import json
import random
import statistics
import subprocess
import tempfile
from pathlib import Path

from timing import txsim_once

from txsim.report.text import format_table

ROOT = Path(__file__).resolve().parents[2]
LOOKAHEAD = ("--dac", "lookahead", "--oversampling", 16, "--design-snr-db", 30)
SEQUENTIAL = ("--scheme", "sequential", "--design-snr-db", 30, "--snr-db", 30)
SAMPLES_PER_INTERVAL = 6


def medians(sources: list[str], *command: object) -> tuple[list[float], int]:
    """The seconds of each source, and the samples that the command handled."""
    runs = [[txsim_once(*command, "--json", source=x) for x in sources] for _ in range(3)]
    seconds = [statistics.median(cost.seconds for cost in own) for own in zip(*runs, strict=True)]
    return seconds, json.loads(runs[0][0].printed)["samples"]


def row(name: str, sources: list[str], short: tuple, long: tuple, unit: float) -> list[str]:
    (brief, few), (lasting, many) = medians(sources, *short), medians(sources, *long)
    now, before = ((many - few) / unit / (b - a) for a, b in zip(brief, lasting, strict=True))
    whole = many / unit / lasting[0]
    return [name, f"{now:.3g}", f"{whole:.3g}", f"{before:.3g}", f"{now / before:.2f}"]


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--against", default="68e2d70", help="a commit, or a folder that holds it")


def run(options: argparse.Namespace) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder, earlier = Path(name), options.against
        if not Path(earlier).is_dir():
            archive = subprocess.check_output(["git", "archive", earlier], cwd=ROOT)
            subprocess.run(["tar", "-x"], input=archive, cwd=(earlier := name), check=True)
        sources = [str(ROOT), earlier]
        for source in sources:  # as an install does
            compileall.compile_dir(Path(source, "txsim"), quiet=1)

        def recorded(file: str, *options: object) -> tuple:
            txsim_once("transmit", "--to", folder / file, *options)
            return "receive", "--from", folder / file

        def sequential(size: int) -> tuple:
            (folder / "payload").write_bytes(random.Random(0).randbytes(size))
            return recorded(f"{size}.cs16", "--payload", folder / "payload", *SEQUENTIAL)

        two, *tests = (recorded(f"{n}.cs8", "--frames", n, "--snr-db", 25) for n in (2, 200, 1200))
        sends = [("transmit", "--to", folder / "x.cs8", *LOOKAHEAD, "--frames", n) for n in (2, 90)]
        kilo, files = 1e3 * SAMPLES_PER_INTERVAL, map(sequential, (4096, 800_000))
        rows = [
            row("decode sequential at 30 dB, 1000 intervals/s", sources, *files, kilo),
            row("send with look-ahead, 1000 intervals/s", sources, *sends, kilo),
            row("receive test frames, MS/s", sources, *tests, 1e6),
        ]
        now, before = medians(sources, *two)[0]
    rows.append(["receive two frames, s", "", f"{now:.2f}", f"{before:.2f}", f"{before / now:.2f}"])
    print(
        format_table(["command", "now", "with start-up", "before", "times as fast"], rows, left=1)
    )
