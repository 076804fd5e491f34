"""A sweep's folder: one file per finished point, and the tables made from them."""

import csv
import io
from dataclasses import asdict
from pathlib import Path
from typing import Any

from txsim._base.checks import check_choice
from txsim._base.files import prepare_folder, write_json, write_text
from txsim.errors import InputError
from txsim.parameters import FILE_KEYS
from txsim.report.files import read_json, read_named, read_toml
from txsim.results import RatePoint, with_fault
from txsim.sweep import Sweep, SweepPoint

_VERSION = 1
OUTPUTS = ("results.json", "results.csv", "sweep.png", "sweep.pdf", "sweep.svg")


class SweepStore:
    """Opens `folder` for the sweep in `config_path`, with the points that it already holds."""

    def __init__(self, config_path: Path, folder: Path, x_name: str | None = None) -> None:
        self.folder = folder
        self.parameters = parameters = read_toml(config_path)
        tables = {
            name: (read := read_named(key, name, config_path.parent)) and read.to_mapping()
            for key in FILE_KEYS
            for named in [parameters.get(key)]
            for name in (named if isinstance(named, list) else [named])
            if isinstance(name, str)
        }
        self.sweep = Sweep.from_mapping(parameters, tables)
        if x_name is not None:  # checked before the folder is claimed
            check_choice("swept key", x_name, self.sweep.points[0].coordinates)
        self._description = {"parameters": parameters, "tables": tables}
        self._claim_folder()
        self._unwritten: list[int] = []
        self.finished = {
            point.index: self._read_point(path)
            for point in self.sweep.points
            if (path := self._point_path(point.index)).exists()
        }

    @property
    def remaining(self) -> list[SweepPoint]:
        return [point for point in self.sweep.points if point.index not in self.finished]

    def add(self, index: int, outcome: dict[str, Any]) -> None:
        """Keep a finished point, and write its file."""
        document = {"format": "txsim-sweep-point", "version": _VERSION, **outcome}
        self.finished[index] = document  # first, so that a full disk does not lose the figures
        self._unwritten.append(index)
        self.write_points()

    def write_points(self) -> None:
        """Write the points that are finished and not yet on the disk."""
        while self._unwritten:
            index = self._unwritten[0]
            write_json(self._point_path(index), self.finished[index])
            self._unwritten.pop(0)

    def to_mapping(self) -> dict[str, Any]:
        """The contents of results.json, with the points that are finished."""
        points = [
            {
                "index": point.index,
                "coordinates": point.coordinates,
                **asdict(
                    RatePoint(**with_fault(self.finished[point.index]["result"], {})).at_bandwidth(
                        point.config.stated_width_hz
                    )
                ),
                "config": point.config.to_mapping(),
                "versions": self.finished[point.index]["versions"],
            }
            for point in self.sweep.points
            if point.index in self.finished
        ]
        header = {"format": "txsim-sweep-results", "version": _VERSION}
        return {**header, "complete": not self.remaining, **self._description, "points": points}

    def write_tables(self) -> None:
        """Write results.json and results.csv."""
        document = self.to_mapping()
        write_json(self.folder / "results.json", document)
        rows = [self._row(point) for point in document["points"]]
        text = io.StringIO()
        writer = csv.DictWriter(text, list(dict.fromkeys(name for row in rows for name in row)))
        writer.writeheader()
        writer.writerows(rows)
        write_text(self.folder / "results.csv", text.getvalue())

    def _row(self, point: dict[str, Any]) -> dict[str, Any]:
        config = dict(point["config"])
        for key in FILE_KEYS:
            named = point["coordinates"].get(key, self._description["parameters"].get(key))
            config[key] = named if isinstance(named, str | None) else "inline"
        config.pop("cutoff_given", None)
        config.pop("dac_given", None)
        # The config asks for these; the result says what was done.
        asked = {f"{name}_asked": config.pop(name) for name in ("blocks", "estimator", "aclr_db")}
        figures = {name: value for name, value in point.items() if not isinstance(value, dict)}
        figures.pop("ladder", None)
        versions = {f"{name}_version": value for name, value in point["versions"].items()}
        row = {"index": None, "scheme": None, **config, **asked, **figures, **versions}
        return {
            name: _as_text(value) for name, value in (row | {"format_version": _VERSION}).items()
        }

    def _claim_folder(self) -> None:
        manifest = self.folder / "sweep.json"
        if manifest.exists():
            stored = self._read(manifest, "txsim-sweep")
            theirs = Sweep.from_mapping(stored.get("parameters", {}), stored.get("tables")).points
            if [p.config for p in theirs] != [p.config for p in self.sweep.points]:
                raise InputError(
                    f"{self.folder} holds a sweep of another configuration: choose another --out"
                )
        elif taken := [name for name in (*OUTPUTS, "points") if (self.folder / name).exists()]:
            raise InputError(f"{self.folder} already holds {taken[0]}: choose another --out")
        else:
            prepare_folder(self.folder)
            write_json(
                manifest, {"format": "txsim-sweep", "version": _VERSION, **self._description}
            )
        prepare_folder(self.folder / "points")

    def _point_path(self, index: int) -> Path:
        return self.folder / "points" / f"{index:05d}.json"

    def _read_point(self, path: Path) -> dict[str, Any]:
        try:
            document = self._read(path, "txsim-sweep-point")
            RatePoint(**document["result"])
            dict(document["versions"])
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(
                f"{path} cannot be used ({error}); delete it to run it again"
            ) from error
        return document

    def _read(self, path: Path, kind: str) -> dict[str, Any]:
        document = read_json(path, 1 << 24)
        if not isinstance(document, dict) or document.get("format") != kind:
            raise InputError(
                f"{path} is not a txsim sweep's file: move it, or choose another --out"
            )
        if document.get("version") != _VERSION:
            raise InputError(f"{path} has version {document.get('version')!r}: upgrade txsim")
        return document


def _as_text(value: object) -> object:
    """`value`, quoted if it starts like a formula, which a spreadsheet would run."""
    formula = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{value}" if formula else value
