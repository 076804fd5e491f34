"""The manual's examples run. Those that need a radio are in transports/test_soapy.py."""

import re
import shlex
import shutil
import tomllib

import pytest
from peers import ROOT

from txsim.parameters import PARAMETERS
from txsim.sweep import Sweep

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MEASUREMENTS = sorted((ROOT / "docs/measurements").glob("*.md"))


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


def pages_with(language):
    slow = [pytest.mark.slow] * (language == "console")
    pages = [
        pytest.param(page, marks=[] if page.name == "README.md" else slow)
        for page in PAGES
        if blocks(page, language)
    ]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pages_with("console")
def test_commands(cli, page):
    shutil.copy(ROOT / "README.md", ".")
    shutil.copytree(ROOT / "examples", "examples")
    for line in "".join(blocks(page, "console")).splitlines():
        outcome = cli(*shlex.split(line.removeprefix("$ txsim ")))
        assert outcome.status == 0, f"{line}\n{outcome.err}"


@pages_with("python")
def test_python(cli, page):
    code = "".join(blocks(page, "python"))
    assert "assert " in code
    exec(code, {"__name__": "example"})


@pages_with("toml")
def test_configs(page):
    assert all(Sweep.from_mapping(tomllib.loads(text)).points for text in blocks(page, "toml"))


@pytest.mark.parametrize("page", PAGES + MEASUREMENTS, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_every_parameter_is_documented():
    text = (ROOT / "docs/command-line.md").read_text("utf-8")
    assert [name for name in PARAMETERS if f"`{name}`" not in text] == []
