"""Decodes the frames of a file at a fitted rate."""

from collections.abc import Sequence

import numpy as np

from txsim._base.arrays import Complexes, Floats
from txsim._base.parallel import map_in_order
from txsim.encoders import CyclicEncoder, Encoder
from txsim.errors import InputError
from txsim.modem.codec import Decoded
from txsim.modem.file_words import Cut
from txsim.modem.fitted import description, word
from txsim.modem.fitted.frames import VERSION, Form, Layout
from txsim.modem.fitted.rate import FittedRate, WordShape
from txsim.modem.fitted.refinement import Channel, Drift, refined
from txsim.modem.fitted.steps import SHAPED
from txsim.modem.frame import slot
from txsim.modem.frame_kind import Delivery, FileKind
from txsim.modem.header import Header
from txsim.modem.rates import BLOCK_LENGTH, BLOCKS
from txsim.modem.word_assembler import WordAssembler
from txsim.sync.equaliser import Equalised

_FIRST_WORDS = 2  # that are decoded with the training alone
_MOST_FRUITLESS_ROUNDS = 3
_HOPELESS_DB = -5.0  # with less margin than this, words are tried only once or twice
_USUAL_STEP = 2.8  # deviations of the noise
_SPUR = 5.0  # times the noise that was planned for: what is measured is then believed

Word = tuple[int, WordShape, Complexes]  # its number, its shape and its blocks as received


class FittedKind(FileKind):
    versions = (VERSION,)
    contents = range(256)
    has_long_frames = True

    def period(self, header: Header) -> int:
        form = Form.of(header)
        if not form.description_blocks and not form.rate(()):
            raise InputError("a payload header contradicts itself")
        return BLOCK_LENGTH

    def filler_intervals(self, header: Header) -> tuple[int, int]:
        return Form.of(header).description_blocks * slot(BLOCK_LENGTH), 0

    def shortest_pulse(self, header: Header) -> float:
        return 1.0 if Form.of(header).levels == 2 else 0.0

    def block_samples(self, header: Header) -> int:
        return BLOCK_LENGTH

    def transmission(self, header: Header) -> Header:
        return header._replace(number=0, blocks=0)

    def assembler(self, header: Header) -> "FittedAssembler":
        return FittedAssembler(header)

    def scheme(self, header: Header) -> Encoder | str:
        return "nrz" if Form.of(header).levels == 2 else CyclicEncoder(BLOCK_LENGTH)


class FittedAssembler(WordAssembler):
    rate: FittedRate

    def __init__(self, header: Header) -> None:
        self._form = form = Form.of(header)
        self._is_described = not form.description_blocks
        self.rate = form.rate(()) or form.flat_equivalent()
        super().__init__(FittedKind(), header, Cut(header.parameter, form.word_bytes))

    def add(self, header: Header, received: Equalised, threads: int | None = None) -> Delivery:
        form, variances = self._form, received.noise_variances
        head, body = np.split(received.spectrum, [form.description_blocks])
        knots = description.read_knots(head, variances) if len(head) else None
        if knots and (described := form.rate(knots)):
            self.rate, self._is_described = described, True
        words = self._words_in(header.number, body) if self._is_described else []
        if not words:
            self.failed_words += -(-len(body) // BLOCKS)
            return Delivery(0, 0)
        heard = decode_words(self.rate, words, variances, threads)
        return self._keep({n: Decoded(h.payload, h.intact) for n, h in heard.items()})

    def worth_db(self, variances: Floats) -> float:
        return self.rate.threshold_db + self.rate.margin_db(variances)

    def _words_in(self, frame: int, body: Complexes) -> list[Word]:
        """None at all if the frame's length is not that of whole words."""
        per_frame = self._form.words_per_frame
        layout = Layout(self.size, self.rate, (frame + 1) * per_frame, per_frame)
        words, at = [], 0
        for number in layout.words_of(frame):
            if at < len(body):
                shape = layout.shape(number)
                words.append((number, shape, body[at : at + shape.blocks]))
                at += shape.blocks
        return words if at == len(body) else []


def decode_words(
    rate: FittedRate, words: Sequence[Word], measured: Floats, threads: int | None
) -> dict[int, word.Heard]:
    """Each word by its number. Those that decode teach the channel to the rest.

    `measured` is the noise that the training showed. Behind a path that has little detail, so the
    noise for which the steps were chosen is tried first.
    """
    guesses = [measured]
    if rate.steps.knots:
        planned = np.append(measured[0], (rate.steps.sizes / _USUAL_STEP) ** 2)
        is_planned = np.append(False, rate.steps.uses == SHAPED) & (measured < _SPUR * planned)
        guesses.insert(0, np.where(is_planned, planned, measured))
    channel = Channel(np.ones(len(measured), np.complex128), guesses[0])
    heard: dict[int, word.Heard] = {}

    def decode(one: Word) -> word.Heard:
        number, shape, blocks = one
        return word.decode(rate, shape, blocks / channel.gains, channel.variances, number)

    def learn(expected: Floats) -> Channel:
        tried = [(blocks, heard[number]) for number, _, blocks in words if number in heard]
        sure = [pair for pair in tried if pair[1].is_sure]
        received = np.vstack([blocks for blocks, _ in sure or tried])
        found = refined(received, np.vstack([h.spectrum for _, h in sure or tried]), expected)
        # Guesses that failed lean towards the noise, and so make it seem less than it is.
        return found if sure else Channel(found.gains, expected)

    is_hopeless = rate.margin_db(measured) < _HOPELESS_DB
    pending, fruitless = list(words[:_FIRST_WORDS]), 0
    while True:
        for one, found in zip(pending, list(map_in_order(decode, pending, threads)), strict=True):
            heard[one[0]] = found
        fruitless += not any(heard[number].intact for number, _, _ in pending)
        pending = [one for one in words if one[0] not in heard or not heard[one[0]].intact]
        if not pending:
            return heard
        if fruitless >= (2 if is_hopeless else _MOST_FRUITLESS_ROUNDS):
            break
        is_lost = not any(found.intact for found in heard.values())
        channel = learn(guesses[-1 if is_lost and fruitless % 2 == 0 else 0])
    _follow_drift(rate, words, heard, guesses[0])
    return heard


def _follow_drift(
    rate: FittedRate, words: Sequence[Word], heard: dict[int, word.Heard], variances: Floats
) -> None:
    """Try each failed word with the level and the delay that its neighbour was heading for.

    A frame's two trainings fix these only if they move steadily in between.
    """
    starts = np.cumsum([0, *(len(blocks) for _, _, blocks in words)])
    placed = list(zip(starts.tolist(), words, strict=False))
    for order in (placed, placed[::-1]):
        drift = None
        for start, (number, shape, blocks) in order:
            places, guess = start + np.arange(len(blocks)), Drift()
            if drift and not heard[number].intact:
                guess = drift
                found = word.decode(rate, shape, blocks / guess.gains(places), variances, number)
                heard[number] = found if found.intact else heard[number]
            is_intact = heard[number].intact
            drift = guess.fitted(blocks, heard[number].spectrum, places) if is_intact else None
