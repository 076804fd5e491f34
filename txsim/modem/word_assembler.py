"""Collects a file that one header describes whole, from codewords and repair words."""

from collections.abc import Mapping

from txsim.modem.codec import Decoded
from txsim.modem.file_words import Cut, WordStore
from txsim.modem.frame_kind import Delivery, FileKind, OneFileAssembler
from txsim.modem.header import Header


class WordAssembler(OneFileAssembler):
    def __init__(self, kind: FileKind, header: Header, cut: Cut) -> None:
        super().__init__()
        self._kind = kind
        self._transmission = kind.transmission(header)
        self._store = WordStore(cut, header.seed)

    def owns(self, header: Header) -> bool:
        kind = self._kind
        return header.version in kind.versions and kind.transmission(header) == self._transmission

    @property
    def size(self) -> int:
        return self._store.cut.size

    @property
    def data(self) -> bytes:
        return self._store.data

    @property
    def missing(self) -> list[tuple[int, int]]:
        return self._store.missing

    @property
    def whole(self) -> bool:
        return self._store.whole

    def _keep(self, words: Mapping[int, Decoded]) -> Delivery:
        intact = {count: word.payload for count, word in words.items() if word.intact}
        file_bytes = sum(self._store.keep(count, payload) for count, payload in intact.items())
        self.failed_words += len(words) - len(intact)
        self.repaired_words = self._store.repaired_words
        return Delivery(8 * sum(map(len, intact.values())), 8 * file_bytes)
