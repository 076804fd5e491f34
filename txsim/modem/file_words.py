"""A file as words of one size, with repair words, and the file again from those that arrive.

Words are counted from 0: first the file's, and then with no gap those of repair.
"""

import hashlib
from dataclasses import dataclass

import numpy as np

from txsim._base.arrays import Bytes
from txsim.errors import InputError
from txsim.modem import erasure

MAX_PAYLOAD_BYTES = 1 << 28  # both ends hold the file in memory
_GROUP_WORDS = 2000  # of the file, in one erasure code: making a repair word then keeps up


@dataclass(frozen=True)
class Cut:
    """How a file of `size` bytes is cut into words."""

    size: int
    word_bytes: int

    @property
    def data_words(self) -> int:
        return max(1, -(-self.size // self.word_bytes))

    @property
    def groups(self) -> int:
        """Words go to the groups in turn, so a dropout is shared out evenly."""
        return -(-self.data_words // _GROUP_WORDS)

    def file_bytes(self, word: int) -> int:
        """Neither the last word's padding nor a repair word is a part of the file."""
        return min(max(self.size - word * self.word_bytes, 0), self.word_bytes)

    def word_of(self, data: bytes, word: int) -> bytes:
        size = self.word_bytes
        if word < self.data_words:
            return data[word * size : (word + 1) * size].ljust(size, b"\0")
        point, group = divmod(word, self.groups)
        members = range(group, self.data_words, self.groups)
        joined = b"".join(self.word_of(data, member) for member in members)
        known = np.frombuffer(joined, np.uint8).reshape(len(members), size)
        return erasure.interpolate(np.arange(len(known)), known, np.array([point])).tobytes()


class WordStore:
    """Collects the words of the file whose `digest_of` is `digest`. The rest stays zero."""

    def __init__(self, cut: Cut, digest: int) -> None:
        self.cut = cut
        self.repaired_words = 0
        self._digest = digest
        self._whole = False
        self._words = np.zeros((cut.data_words, cut.word_bytes), np.uint8)
        self._have = np.zeros(cut.data_words, np.bool_)
        self._repairs: list[dict[int, Bytes]] = [{} for _ in range(cut.groups)]

    @property
    def data(self) -> bytes:
        return self._words.ravel()[: self.cut.size].tobytes()

    @property
    def missing(self) -> list[tuple[int, int]]:
        changes = np.flatnonzero(np.diff(self._have, prepend=True, append=True))
        ends = np.minimum(changes * self.cut.word_bytes, self.cut.size).reshape(-1, 2)
        return [(int(start), int(stop)) for start, stop in ends if stop > start]

    @property
    def whole(self) -> bool:
        if not self._whole and self._have.all():
            self._whole = digest_of(self._words.ravel()[: self.cut.size].data) == self._digest
        return self._whole

    def keep(self, word: int, payload: bytes) -> int:
        """Take a word that passed its check. Returns the file's bytes that came or were rebuilt."""
        cut, gained = self.cut, self.cut.file_bytes(word)
        if self._whole:
            return gained
        content = np.frombuffer(payload.ljust(cut.word_bytes, b"\0"), np.uint8, cut.word_bytes)
        point, group = divmod(word, cut.groups)
        words, have = self._words[group :: cut.groups], self._have[group :: cut.groups]
        repairs = self._repairs[group]
        if word < cut.data_words:
            words[point], have[point] = content, True
        else:
            repairs[point] = content
        lost = np.flatnonzero(~have)
        if 0 < len(lost) <= len(repairs):
            points = np.append(np.flatnonzero(have), list(repairs))
            known = np.vstack([words[have], *repairs.values()])
            words[lost] = erasure.interpolate(points, known, lost)
            have[:] = True
            self.repaired_words += len(lost)
            gained += sum(cut.file_bytes(place * cut.groups + group) for place in lost.tolist())
        if have.all():
            repairs.clear()
        return gained


def check_payload_size(size: int) -> None:
    if size > MAX_PAYLOAD_BYTES:
        raise InputError(f"the payload is over the limit of {MAX_PAYLOAD_BYTES} bytes: split it")


def digest_of(data: bytes | memoryview) -> int:
    return int.from_bytes(hashlib.sha256(data).digest()[:8], "big")
