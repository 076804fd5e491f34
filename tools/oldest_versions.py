"""Prints the oldest version of each dependency that pyproject.toml allows, for pip to install."""

import tomllib
from pathlib import Path

if __name__ == "__main__":
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
    print(*(entry.replace(">=", "==") for entry in project["project"]["dependencies"]))
