"""Sorts payload frames into the files that they belong to, since a capture may hold several."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from txsim._base.arrays import Floats
from txsim.modem.file_words import MAX_PAYLOAD_BYTES
from txsim.modem.frame_kind import Assembler, Delivery, FileKind
from txsim.modem.header import Header
from txsim.modem.rates import BLOCK_LENGTH
from txsim.modem.sequential_rates import SequentialRate
from txsim.streaming._cure import fitted_cure, sequential_cure
from txsim.streaming.reception import PayloadReport
from txsim.sync.equaliser import Equalised

_MOST_FILES = 100  # each frame is held against all of them


@dataclass(eq=False)
class File:
    assembler: Assembler
    failed_frames: int = 0
    failed_noise: Floats = field(default_factory=lambda: np.zeros(BLOCK_LENGTH // 2 + 1))  # summed
    _advice: dict[str, Any] = field(default_factory=dict)
    _advised_frames: int = 0

    @property
    def received_bytes(self) -> int:
        return self.assembler.size - sum(stop - start for start, stop in self.assembler.missing)

    def decode(self, header: Header, blocks: Equalised, threads: int) -> Delivery:
        failed = self.assembler.failed_words
        delivery = self.assembler.add(header, blocks, threads)
        if self.assembler.failed_words > failed:
            variances = blocks.noise_variances  # whose number differs between frames of bytes
            grid = np.linspace(0, len(variances) - 1, len(self.failed_noise))
            self.failed_noise += np.interp(grid, np.arange(len(variances)), variances)
            self.failed_frames += 1
        return delivery

    def salvage(self, header: Header, blocks: Equalised, threads: int) -> None:
        """Keep the codewords before a gap in the frame. The others tell nothing of the noise."""
        failed = self.assembler.failed_words
        self.assembler.add(header, blocks, threads)
        self.assembler.failed_words = failed

    def report(self) -> PayloadReport:
        assembler = self.assembler
        report = PayloadReport(
            rate=assembler.rate.name,
            bytes=assembler.size,
            whole=assembler.whole,
            missing=assembler.missing,
            failed_words=assembler.failed_words,
            delivered_rate=assembler.rate.bits_per_sample,
            repaired_words=assembler.repaired_words,
            ending=assembler.ending,
        )
        if report.whole or not self.failed_frames:
            return report
        if self._advised_frames != self.failed_frames:  # it takes a moment, and is asked for often
            variances = self.failed_noise / self.failed_frames
            snr_db = assembler.worth_db(variances)
            is_sequential = isinstance(assembler.rate, SequentialRate)
            cure = sequential_cure(snr_db) if is_sequential else fitted_cure(variances)
            self._advice = {"snr_db": snr_db, "needed_snr_db": assembler.rate.threshold_db, **cure}
            self._advised_frames = self.failed_frames
        return replace(report, **self._advice)


class Files:
    def __init__(self) -> None:
        self._files: list[File] = []
        self._current: File | None = None  # that of the last frame
        self.dropped = 0

    @property
    def main(self) -> File | None:
        """The first that is whole, or else the one of which most has come."""
        whole = (file for file in self._files if file.assembler.whole)
        return next(whole, None) or max(self._files, key=lambda f: f.received_bytes, default=None)

    @property
    def others(self) -> list[File]:
        main = self.main
        return [file for file in self._files if file is not main and file.received_bytes]

    def file_of(self, kind: FileKind, header: Header) -> File:
        """Also tells that file of the frame, whatever then becomes of it."""
        owners = [file for file in self._files if file.assembler.owns(header)]
        file, current = next(iter(owners), None), self._current
        if file is None and current and current.assembler.may_go_on_with(header):
            file = current
        if file is None:
            file = File(kind.assembler(header))
            self._add(file)
        file.assembler.expect(header)
        # A frame that fills a gap shows that the parts on both sides are of one stream.
        for other in owners[1:]:
            if file.assembler.absorb(other.assembler):
                file.failed_frames += other.failed_frames
                file.failed_noise += other.failed_noise
                self._files.remove(other)
        self._current = file
        return file

    def note_unreadable_frame(self) -> None:
        if self._current:
            self._current.assembler.note_unreadable_frame()

    def _add(self, new: File) -> None:
        main = self.main
        spare = sorted((f for f in self._files if f is not main), key=lambda f: f.received_bytes)
        while spare and (
            len(self._files) >= _MOST_FILES
            or sum(file.assembler.size for file in spare) > MAX_PAYLOAD_BYTES
        ):
            self._files.remove(smallest := spare.pop(0))
            self.dropped += bool(smallest.received_bytes)
        self._files.append(new)
