"""Pins the interface of a release, so that the tests hold all later code to it.

    python tools/add_release.py COMMIT

It runs that commit's own code, and writes tests/stored/interface/COMMIT.json. It needs git, a C
compiler and Amaranth, and takes a few minutes. An old release refuses the commands that came
after it, and those are left out.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

TOOLS = Path(__file__).resolve().parent
SNAPSHOTS = TOOLS.parent / "tests/stored/interface"
FORMAT_VERSION = 1


def git(*arguments: str) -> bytes:
    return subprocess.check_output(["git", *arguments], cwd=TOOLS.parent)


def interface_of(commit: str) -> dict[str, object]:
    with tempfile.TemporaryDirectory() as source, tempfile.TemporaryDirectory() as empty:
        subprocess.run(["tar", "-x"], input=git("archive", commit), cwd=source, check=True)
        environment = os.environ | {"PYTHONPATH": os.pathsep.join([source, str(TOOLS)])}
        command = [sys.executable, "-m", "released.describe"]
        return json.loads(subprocess.check_output(command, cwd=empty, env=environment))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("commit", help="the released commit, or a tag of it")
    asked = parser.parse_args().commit
    try:
        found = git("rev-parse", "--quiet", "--verify", "--short=7", f"{asked}^{{commit}}")
    except subprocess.CalledProcessError:
        parser.error(f"git knows no commit {asked!r} here: `git log --oneline` lists them")
    commit = found.decode().strip()
    path = SNAPSHOTS / f"{commit}.json"
    if path.exists():
        parser.error(f"{commit} is pinned already, and a snapshot is never made again")
    SNAPSHOTS.mkdir(exist_ok=True)
    snapshot = {"version": FORMAT_VERSION, "commit": commit, **interface_of(commit)}
    path.write_text(json.dumps(snapshot, indent=1) + "\n")
    print(f"wrote {path}")


if __name__ == "__main__":
    main()
