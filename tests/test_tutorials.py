"""The tutorials run in an empty folder, and what they say is what comes out."""

import contextlib
import re
import shlex
import shutil
from pathlib import Path
from types import SimpleNamespace

import jupytext
import nbformat
import numpy as np
import pytest
from docs_parts.tutorials import FOLDER, NAMES, run_tutorial

NUMBER = r"(?<![\w.])[-+]?\d+(?:\.\d+)?"
# Half a digit for the rounding, and a quarter because draws differ between processors.
LAST_DIGITS = 0.75


def printed(run, pattern):
    return float(re.search(pattern, "".join(step.printed_by_commands for step in run.steps))[1])


def lead(results):
    return results[1].points[-1].mi_lower - results[0].points[-1].mi_lower


# The figures that stand in the prose: the words about each, and how the run gives it.
QUOTED = {
    "paper": {
        "`cyclic` leads by # bit": lambda run: lead(run.measured),
        "gains # bit on `d`": lambda run: lead(run.results),
    },
    "mask": {
        "elliptic, of order #": lambda run: printed(run, r"elliptic (\d+)"),
        "still carries # Mbit/s": lambda run: run.chosen.points[0].bits_per_second / 1e6,
        "has risen to # %": lambda run: 100 * run.chosen.points[0].efficiency,
        "to 64 MHz gains # Mbit/s": lambda run: run.mbits[10][2] - run.mbits[10][1],
        "gains only # Mbit/s": lambda run: run.mbits[10][3] - run.mbits[10][2],
        "slow driver loses # Mbit/s": lambda run: run.mbits[10][2] - run.mbits[40][2],
        "amplifier draws # watts": lambda run: run.points["linear"].supply_watts,
        "It sends # Mbit/s": lambda run: run.points["yours"].bits_per_second / 1e6,
        "and takes # watts": lambda run: run.points["yours"].supply_watts,
        "the default, here # MHz": lambda run: printed(run, r"per interval \((\d+) MHz\)"),
        "the loss of a Q of #": lambda run: printed(run, r"coils of Q = (\d+)"),
    },
    "carrier": {
        "here take # of the supply": lambda run: (
            run.pin.points[0].edge_watts / run.pin.points[0].supply_watts
        ),
    },
    "pin": {
        "signal lasts # ms": lambda run: run.microseconds[-1] / 1e3,
        "the delay as # ns": lambda run: printed(run, r"rising after falling.*\((\S+) ns\)"),
        "at 30 dB as # bit": lambda run: printed(run, r"rising after falling.*\) +(\S+)"),
        "# of an interval": lambda run: printed(run, r"rising after falling +(\S+)"),
        "own SNR was # dB": lambda run: run.report.snr_db,
        "a frame of # ms": lambda run: np.load(run.folder / "txsim-out/file.npy")[-1, 0] * 1e3,
        "code carries # bits": lambda run: printed(run, r"g\S+: (\S+) bits"),
        "nets only # bits": lambda run: 8 * run.picture.size / printed(run, r"(\d+) int.*carrying"),
    },
}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    runs = {}

    def finish(name):
        if name not in runs:
            with contextlib.chdir(folder := tmp_path_factory.mktemp(name)):
                steps, variables = run_tutorial(name)
            runs[name] = SimpleNamespace(**variables, steps=steps, folder=folder)
        return runs[name]

    return finish


def text_of(name):
    return (FOLDER / f"{name}.md").read_text("utf-8")


def assert_holds(stated, value, context):
    digit = 10.0 ** -len(stated.partition(".")[2])
    assert abs(float(stated) - value) <= LAST_DIGITS * digit, (context, value)


def check_plots(name, run):
    numbered = [step for step in run.steps if re.match(r"## \d", step.text)]
    assert len(numbered) == (3 if name == "carrier" else 5)
    for number, step in enumerate(numbered, 1):
        (figure,) = step.figures
        assert all(axes.has_data() for axes in figure.axes if axes.get_visible())
        assert f"](figures/{name}-{number}.png)" in step.text


def check_printed_lines(run):
    for step in run.steps:
        shown = "".join(re.findall(r"^```text\n(.*?)^```", step.text, re.S | re.M))
        assert re.sub(NUMBER, "#", shown) == re.sub(NUMBER, "#", step.printed_by_python)
        values = re.findall(NUMBER, step.printed_by_python)
        for stated, value in zip(re.findall(NUMBER, shown), values, strict=True):
            # These are rounded already, so other draws may tip the last digit over.
            assert abs(int(stated.replace(".", "")) - int(value.replace(".", ""))) <= 1, shown


def check_quoted_figures(name, run):
    prose = " ".join(text_of(name).split())
    for words, measure in QUOTED[name].items():
        (stated,) = re.findall(f"({NUMBER})".join(map(re.escape, words.split("#"))), prose)
        assert_holds(stated, measure(run), words)


def check_paper(run):
    for result in run.measured:
        assert all(point.mi_lower > point.bound - 4 * point.mi_stderr for point in result.points)
    earlier, own = run.results
    assert all(a.mi_quick < b.mi_quick for a, b in zip(earlier.points, own.points, strict=True))
    d, sequential = (run.gammas[name][run.lengths.index(256)] for name in ("d", "sequential"))
    assert (d + sequential) / 2 < max(run.own_gammas) < sequential
    data = np.random.default_rng(0).random((4, 256))
    assert np.allclose(run.best.decode(run.best.encode(data)), data)


def check_mask(run):
    assert run.simulate("", network=run.nearest).points[0].aclr_db < 40
    assert all(point.aclr_db > 40 for point in run.points.values())


def check_pin(run):
    assert (run.folder / "txsim-out/copy.raw").read_bytes() == run.picture.tobytes()
    assert all(point.bound - point.mi_lower < 0.15 for point in run.points if point.snr_db <= 30)


def check_carrier(run):
    [own], [linear] = run.pin.points, run.linear.points
    assert own.dac == "sigma-delta" and own.mask_margin_db > 0 and linear.mi_quick > own.mi_quick
    assert printed(run, r"carrier \+(\d+) Hz") == pytest.approx(27.12e6, abs=100)
    assert (run.folder / "copy.raw").read_bytes() == run.picture.tobytes()


# One test for each, so that a tutorial runs once however the tests are dealt out to processes.
@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "check_claims"),
    [
        ("paper", check_paper),
        ("mask", check_mask),
        ("pin", check_pin),
        ("carrier", check_carrier),
    ],
)
def test_a_tutorial_gives_what_it_says(finished, name, check_claims):
    run = finished(name)
    check_plots(name, run)
    check_printed_lines(run)
    check_quoted_figures(name, run)
    check_claims(run)


@pytest.mark.parametrize("name", NAMES)
def test_a_tutorial_is_a_valid_notebook(name):
    notebook = nbformat.reads(jupytext.writes(jupytext.reads(text_of(name), "md"), "ipynb"), 4)
    nbformat.validate(notebook)
    cells = [cell.source for cell in notebook.cells if cell.cell_type == "code"]
    assert len(cells) == len(re.findall(r"^```(python|bash)$", text_of(name), re.M))
    assert sum(cell.startswith("%%bash\n") for cell in cells) == text_of(name).count("```bash")


@pytest.mark.parametrize("name", NAMES)
def test_links_lead_somewhere(name):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text_of(name)):
        path = FOLDER / (target or f"{name}.md")
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [h.lower().replace("`", "").replace(" ", "-") for h in headings]


def test_every_tutorial_is_run():
    assert {path.stem for path in FOLDER.glob("*.md")} == set(NAMES) == set(QUOTED)


@pytest.mark.slow
def test_an_oscilloscopes_file_can_take_the_place_of_the_simulated_one(finished, cli):
    """It has a clock of its own, 8 bits, a header, and an idle pin at both ends."""
    seconds, volts = np.load(finished("pin").folder / "txsim-out/scope.npy").T
    times = np.arange(-1e-3, 24e-3, 1 / 20e6)
    samples = np.round(np.interp(times * (1 + 40e-6), seconds, volts, left=0) * 50) / 50
    rows = np.column_stack([times, samples])
    np.savetxt("scope.csv", rows, "%.8e,%.2f", header="Time (s),CH1 (V)", comments="")
    (command,) = re.findall(r"^\$ txsim (.*)", text_of("pin"), re.M)
    edges = cli(*shlex.split(command), "--json").json["edges"]
    assert edges["edge_delay_seconds"] == pytest.approx(250e-9, abs=5e-9)


@pytest.mark.slow
def test_without_the_correction_the_file_arrives_only_as_advised(finished, cli):
    run = finished("pin")
    shutil.copytree(run.folder / "txsim-out", "txsim-out")
    script = text_of("pin").replace("\\\n", "").replace("--edge-correction 250ns", "")
    send, receive = (line.split() for line in re.findall(r"^txsim (.*--payload.*)", script, re.M))
    assert cli(*send).status == 0
    run.pin("txsim-out/file.bits", "txsim-out/file.npy")
    Path("txsim-out/copy.raw").unlink()
    outcome = cli(*receive, "--json")
    assert outcome.status == 1
    assert "send again with --path heard.json" in outcome.err
    assert not Path("txsim-out/copy.raw").exists()

    Path("heard.json").write_text(outcome.out)
    assert cli(*send[: send.index("--design-snr-db")], "--path", "heard.json").status == 0
    run.pin("txsim-out/file.bits", "txsim-out/file.npy")
    assert cli(*receive).status == 0
    assert Path("txsim-out/copy.raw").read_bytes() == Path("txsim-out/picture.raw").read_bytes()


@pytest.mark.slow
def test_at_low_snr_the_linear_amplifier_is_the_faster(finished):
    run = finished("mask")
    own, linear = (
        run.simulate(label, **run.rivals[label], snr_db=5).points[0].bits_per_second
        for label in ("yours", "linear")
    )
    assert own < linear
