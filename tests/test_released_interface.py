"""What each release offered. tools/add_release.py writes a snapshot, which is never made again."""

import importlib
import inspect
import json

import pytest
from peers import ROOT, need_program
from released import c_header, commands, names

from firmware_models import c_files
from txsim.modem.sequential_rates import byte_design, sequential_rate_named
from txsim.transports import TransportOptions, open_sink

RELEASES = {
    path.stem: json.loads(path.read_text())
    for path in sorted((ROOT / "tests/stored/interface").glob("*.json"))
}
WITH_C = [commit for commit, release in RELEASES.items() if release["c_header"]]


def problems(name, parameters):
    """`parameters` are as `names.parameters` writes them."""
    module_name, _, path = name.partition(":")
    module = importlib.import_module(module_name)
    outer, _, member = path.partition(".")
    if not hasattr(module, outer):
        return ["is gone"]
    if outer not in module.__all__:
        return ["is no longer public"]
    found = getattr(module, outer)
    if member and not hasattr(found, member):
        return [] if parameters is None and member in names.members(found) else ["is gone"]
    if parameters is None:
        return []
    return call_problems(inspect.signature(getattr(found, member) if member else found), parameters)


def call_problems(signature, parameters):
    """Why a call with all of the old `parameters`, or with the required ones alone, would fail."""
    old = parameters.split()
    for words in (old, [word for word in old if word[-1] != "="]):
        unnamed = [None for word in words if word[0] == "/"]
        named = {word.strip("*="): None for word in words if word[0] != "/"}
        try:
            signature.bind(*unnamed, **named)
        except TypeError as error:
            return [str(error)]
    before = [word.strip("/=") for word in old if word[0] != "*"]
    now = [p.name for p in signature.parameters.values() if p.kind != p.KEYWORD_ONLY]
    return [] if now[: len(before)] == before else ["takes its arguments in another order"]


def lost(section, key, present):
    """The words of `key` in that section of each release that are not `present` now."""
    words = set(" ".join(present or ()).split())  # a JSON key may hold a space
    return {
        commit: gone
        for commit, release in RELEASES.items()
        if (gone := set(release[section].get(key, "").split()) - words)
    }


def test_the_snapshots_are_there_and_all_of_them_is_tried():
    assert {"810a9bc", "e1a6a4a", "68e2d70"} <= set(RELEASES)
    assert "68e2d70" in WITH_C
    pinned = {command for release in RELEASES.values() for command in release["json_keys"]}
    assert pinned <= {*commands.QUICK, *commands.SLOW}


def test_every_command_that_prints_json_is_tried():
    printing = {command for command, flags in commands.flags().items() if "--json" in flags}
    assert printing == {command.split()[0] for command in commands.QUICK + commands.SLOW}


@pytest.mark.parametrize("commit", RELEASES)
def test_names_and_arguments(commit):
    released = RELEASES[commit]["names"]
    assert len(released) > 600
    assert {name: p for name, old in released.items() if (p := problems(name, old))} == {}


def test_a_change_would_be_noticed():
    assert problems("txsim:Link.vanished", None) == ["is gone"]
    assert problems("txsim:run_link", "config *gone=")
    assert problems("txsim:rate_bound", "snr_db gamma")
    assert lost("flags", "doctor", ["--json"])["810a9bc"] == {"--find-radios"}
    assert "checks.name" in lost("json_keys", "doctor", ["checks"])["68e2d70"]


@pytest.mark.parametrize(
    ("today", "breaks"),
    [
        (lambda a, b=0, *, c=0: None, False),
        (lambda a=0, b=0, c=0, new=0: None, False),
        (lambda a, b, *, c=0: None, True),
        (lambda a, new=0, b=0, *, c=0: None, True),
        (lambda a, *, b=0, c=0: None, True),
        (lambda a, /, b=0, *, c=0: None, True),
        (lambda a, b=0, *, c=0, new: None, True),
    ],
)
def test_arguments_may_only_be_added_and_relaxed(today, breaks):
    assert bool(call_problems(inspect.signature(today), "a b= *c=")) == breaks


def test_flags():
    now = commands.flags()
    released = {command for release in RELEASES.values() for command in release["flags"]}
    assert {x: gone for x in released if (gone := lost("flags", x, now.get(x)))} == {}


@pytest.mark.parametrize(
    "tried",
    [commands.QUICK, pytest.param(commands.SLOW, marks=pytest.mark.slow)],
    ids=["quick", "slow"],
)
def test_json_keys(tried, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    commands.write_inputs()
    assert {x: gone for x in tried if (gone := lost("json_keys", x, commands.json_keys(x)))} == {}


@pytest.fixture
def c_folder(tmp_path):
    need_program("cc", "gcc")
    for name, text in c_files(byte_design(sequential_rate_named("s5"))).items():
        (tmp_path / name).write_text(text)
    return tmp_path


@pytest.mark.parametrize("commit", WITH_C)
def test_the_c_header(commit, c_folder):
    assert c_header.complaints(RELEASES[commit]["c_header"], c_folder) == ""


@pytest.mark.parametrize(
    ("kind", "other"),
    [
        ("macros", "TXSIM_VANISHED"),
        ("types", "txsim_vanished"),
        ("constants", "TXSIM_BUSY == 2"),
        ("functions", "void txsim_vanished(void)"),
        ("functions", "txsim_status txsim_begin_idle(txsim_encoder *encoder, uint8_t repeats)"),
    ],
)
def test_a_change_of_the_c_header_would_be_noticed(kind, other, c_folder):
    assert c_header.complaints(RELEASES["68e2d70"]["c_header"] | {kind: [other]}, c_folder)


@pytest.mark.parametrize(("name", "most_bytes"), [("x.wav", 2**32 - 64), ("x.cf32", None)])
def test_a_sink_states_the_limit_of_its_format(name, most_bytes, tmp_path):
    with open_sink(str(tmp_path / name), TransportOptions()) as sink:
        assert sink.most_bytes == most_bytes
