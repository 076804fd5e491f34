"""Sorts payload frames into the files that they belong to, since a capture may hold several."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from txsim.modem.file_words import MAX_PAYLOAD_BYTES
from txsim.modem.frame_kind import Arrival, Assembler, Delivery, FileKind, HeardFile
from txsim.modem.sequential_rates import SequentialRate
from txsim.streaming._cure import fitted_cure, sequential_cure
from txsim.streaming.reception import PayloadReport

_MOST_FILES = 100  # each frame is held against all of them


class Files:
    def __init__(self) -> None:
        self._assemblers: list[Assembler] = []
        self._current: Assembler | None = None  # that of the last frame
        self._listed: list[HeardFile] | None = []
        self._forgotten = 0

    @property
    def has_any(self) -> bool:
        return bool(self._assemblers)

    @property
    def lacks_bytes(self) -> bool:
        """Whether frames have carried files, and none is whole."""
        return self.has_any and not any(x.has_whole_file for x in self._assemblers)

    @property
    def main(self) -> HeardFile | None:
        """The first that is whole, or else the one of which most has come."""
        whole = (file for file in self._all if file.whole)
        return next(whole, None) or max(self._all, key=lambda f: f.received_bytes, default=None)

    @property
    def others(self) -> list[HeardFile]:
        main = self.main
        others = [file for file in self._all if file is not main and file.received_bytes]
        kept = sorted(others, key=lambda file: -file.received_bytes)[: _MOST_FILES - 1]
        return [file for file in others if file in kept]

    @property
    def dropped(self) -> int:
        """How many there was no room for."""
        heard = sum(file is not self.main and file.received_bytes > 0 for file in self._all[:1000])
        return self._forgotten + heard - len(self.others)

    @property
    def warnings(self) -> list[str]:
        warnings = []
        if more := len(self.others) + (dropped := self.dropped):
            lost = f"; {dropped} of the smallest are lost for lack of room" * bool(dropped)
            warnings.append(
                f"the stream holds several files ({more + 1}), and the report is of one{lost}"
            )
        return warnings

    @property
    def faults(self) -> list[str]:
        full = (
            f"the stream is past the limit of {MAX_PAYLOAD_BYTES} bytes: receive it with --follow"
        )
        return [full] * any(assembler.is_full for assembler in self._assemblers)

    def take(self, kind: FileKind, arrival: Arrival, threads: int) -> Delivery:
        owner = next((x for x in self._assemblers if x.owns(arrival.header)), None)
        if owner is None:
            self._make_room()
            self._assemblers.append(owner := kind.assembler(arrival.header))
        self._current, self._listed = owner, None
        return owner.take(arrival, threads)

    def note_unreadable_frame(self) -> None:
        if self._current:
            self._current.note_unreadable_frame()
            self._listed = None

    @property
    def _all(self) -> list[HeardFile]:
        if self._listed is None:
            lists = (sorted(x.files(), key=lambda file: file.order) for x in self._assemblers)
            self._listed = [file for files in lists for file in files]
        return self._listed

    def _make_room(self) -> None:
        def total(assembler: Assembler, figure: str) -> int:
            return sum(getattr(file, figure) for file in assembler.files())

        first = next((x for x in self._assemblers if x.has_whole_file), None)
        spare = [x for x in self._assemblers if x is not first]
        spare.sort(key=lambda assembler: total(assembler, "received_bytes"))
        spare = spare if first else spare[:-1]
        while spare and (
            len(self._assemblers) >= _MOST_FILES
            or sum(total(assembler, "size") for assembler in spare) > MAX_PAYLOAD_BYTES
        ):
            self._assemblers.remove(smallest := spare.pop(0))
            self._forgotten += bool(total(smallest, "received_bytes"))


def report_of(file: HeardFile) -> PayloadReport:
    report = PayloadReport(
        rate=file.rate.name,
        bytes=file.size,
        whole=file.whole,
        missing=file.missing,
        failed_words=file.failed_words,
        delivered_rate=file.rate.bits_per_sample,
        repaired_words=file.repaired_words,
        ending=file.ending,
    )
    if report.whole or not file.failed_noise.frames:
        return report
    variances = file.failed_noise.mean
    snr_db = file.worth_db(variances)
    is_sequential = isinstance(file.rate, SequentialRate)
    cure = sequential_cure(snr_db) if is_sequential else _fitted_cure(variances.tobytes())
    return replace(report, snr_db=snr_db, needed_snr_db=file.rate.threshold_db, **cure)


def without_advice(report: PayloadReport) -> PayloadReport:
    """For a file that failed for another cause than noise."""
    names = ("snr_db", "needed_snr_db", "advised_rate", "advised_design_snr_db", "advised_path_db")
    nothing: dict[str, Any] = dict.fromkeys(names)
    return replace(report, **nothing)


@lru_cache(maxsize=4)
def _fitted_cure(variances: bytes) -> dict[str, Any]:
    """It takes a moment, and is asked for often."""
    return fitted_cure(np.frombuffer(variances))
