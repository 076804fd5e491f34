import ast
import inspect
import re
import subprocess
import sys
from graphlib import TopologicalSorter

import pytest
from peers import ROOT

import txsim

# A part may import only those before it: the signal path, but a DAC is tuned through the channel.
ORDER = [
    *("errors", "_version", "_base", "parameters", "randomness", "waveform", "theory"),
    *("encoders", "firmware", "bitstream"),
    *("channel", "network", "frontend", "receiver", "signalling", "sync", "modem", "driver"),
    *("formats", "traces", "transports", "config", "results", "transmitter"),
    *("link", "streaming", "bench", "sweep", "reproduce", "report", "plot", "cli", "__main__"),
]
SOURCES = [path for path in (ROOT / "txsim").rglob("*.py") if path != ROOT / "txsim/__init__.py"]


def imports(path):
    """What a file imports when it runs, in full dotted names."""
    pending = [ast.parse(path.read_text("utf-8"))]
    while pending:
        node = pending.pop()
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
            pending += ast.iter_child_nodes(node)


def part_of(path):
    return path.relative_to(ROOT / "txsim").parts[0].removesuffix(".py")


def test_no_stage_imports_a_later_one():
    backwards = [
        (path.name, name)
        for path in SOURCES
        for name in imports(path)
        if name.startswith("txsim.")
        and ORDER.index(name.split(".")[1]) > ORDER.index(part_of(path))
    ]
    assert backwards == []


def test_no_package_reaches_into_anothers_private_names():
    imported = [
        (path.name, name)
        for path in SOURCES
        for name in imports(path)
        if name.startswith("txsim.")
        and name.split(".")[1] != part_of(path)
        and any(re.match("_[A-Za-z]", word) for word in name.split(".")[2:])
    ]
    assert imported == []
    own = {part: set() for part in ORDER}
    used = []
    for path in SOURCES:
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.FunctionDef):
                own[part_of(path)].add(node.name)
            elif isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr):
                if ast.unparse(node.value) in ("self", "cls", "os", "super()"):
                    own[part_of(path)].add(node.attr)
                elif node.attr not in ("_replace", "_asdict", "_fields"):
                    used.append((part_of(path), node.attr))
    assert [(part, name) for part, name in used if name not in own[part]] == []


def test_only_the_outer_parts_touch_files_and_sockets():
    doing_io = {
        part_of(path)
        for path in SOURCES
        for name in imports(path)
        if name.startswith(("txsim._base.files", "zmq", "pathlib", "subprocess", "pickle"))
    }
    assert doing_io == {"_base", "bitstream", "formats", "traces", "transports", "report", "cli"}


def test_the_firmware_models_stand_alone_and_hold_no_float():
    for path in (ROOT / "firmware_models").glob("*.py"):
        assert not [name for name in imports(path) if name.startswith(("txsim", "numpy"))]
        nodes = [] if path.stem == "export" else list(ast.walk(ast.parse(path.read_text("utf-8"))))
        assert not [
            n for n in nodes if isinstance(n, ast.Div) or type(getattr(n, "value", 0)) is float
        ]


@pytest.mark.parametrize("arguments", [["--help"], ["run", "--help"], ["transmit", "--help"]])
def test_help_loads_no_numerical_library(arguments):
    script = f"import sys, txsim.cli; txsim.cli.main({arguments}); sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode == 0


def test_every_public_name_resolves():
    assert [name for name in txsim.__all__ if not hasattr(txsim, name)] == []


def test_dir_shows_the_subpackages():
    folders = {path.parent.name for path in (ROOT / "txsim").glob("[a-z]*/__init__.py")} - {"cli"}
    assert folders <= set(dir(txsim))
    assert all(hasattr(txsim, name) for name in dir(txsim))


def test_help_explains_each_parameter():
    more = [txsim.modem.Modulator, txsim.transports.TransportOptions, txsim.frontend.EnergyModel]
    unexplained = [
        (thing.__name__, name)
        for thing in [*(getattr(txsim, name) for name in txsim.__all__), *more]
        if callable(thing) and not (isinstance(thing, type) and issubclass(thing, Exception))
        for name in inspect.signature(thing).parameters
        if not re.search(rf"\b{name}\b", inspect.getdoc(thing))
    ]
    assert unexplained == []


def test_no_modules_import_each_other_in_a_circle():
    modules = {".".join(p.relative_to(ROOT).with_suffix("").parts): p for p in SOURCES}
    needs = {
        module: {
            x for name in imports(path) for x in (name, name.rpartition(".")[0]) if x in modules
        }
        for module, path in modules.items()
    }
    assert len(list(TopologicalSorter(needs).static_order())) == len(modules)


def test_what_reads_a_source_does_not_ask_for_its_kind():
    readers = [path for path in SOURCES if part_of(path) in ("streaming", "bench")]
    assert [path.name for path in readers if "TraceSource" in path.read_text("utf-8")] == []
