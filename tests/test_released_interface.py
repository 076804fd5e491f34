"""What release 810a9bc offered. tests/stored/interface.json is never made again."""

import dataclasses
import importlib
import inspect
import json
from pathlib import Path

import pytest
from peers import ROOT

RELEASED = json.loads((ROOT / "tests/stored/interface.json").read_text())


def problems(name, parameters):
    """`parameters` are marked with * if by keyword only, and with = if they had a default."""
    module, _, path = name.partition(":")
    found = importlib.import_module(module)
    for part in path.split("."):
        fields = dataclasses.fields(found) if dataclasses.is_dataclass(found) else ()
        if not hasattr(found, part):
            return [] if part in [field.name for field in fields] else ["is gone"]
        found = getattr(found, part)
    if path.isidentifier() and path not in importlib.import_module(module).__all__:
        return ["is no longer public"]
    if parameters is None:
        return []
    signature, old = inspect.signature(found), parameters.split()
    positional = [word.strip("=") for word in old if word[0] != "*"]
    for words in (old, [word for word in old if word[-1] != "="]):
        try:
            signature.bind(**dict.fromkeys(word.strip("*=") for word in words))
        except TypeError as error:
            return [str(error)]
    now = [p.name for p in signature.parameters.values() if p.kind != p.KEYWORD_ONLY]
    return [] if now[: len(positional)] == positional else ["takes its arguments in another order"]


def test_names_and_arguments():
    assert len(RELEASED["names"]) > 600
    assert {name: p for name, old in RELEASED["names"].items() if (p := problems(name, old))} == {}


def test_a_change_would_be_noticed():
    assert problems("txsim:Link.vanished", None) == ["is gone"]
    assert problems("txsim:run_link", "config *gone=")
    assert problems("txsim:rate_bound", "snr_db gamma")


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_flags(command):
    options = importlib.import_module(f"txsim.cli.{command}").command.params
    flags = {flag for option in options for flag in option.opts + option.secondary_opts}
    assert set(RELEASED["flags"][command].split()) <= flags


def test_json_keys(cli):
    def keys(document, prefix=""):
        for key, value in document.items():
            yield prefix + key
            value = value[0] if isinstance(value, list) and value else value
            yield from keys(value, f"{prefix}{key}.") if isinstance(value, dict) else ()

    Path("in.bin").write_text("hello")
    for command, released in RELEASED["json_keys"].items():
        assert set(released.split()) <= set(keys(cli(*command.split(), "--json").json)), command
