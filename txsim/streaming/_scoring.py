"""What becomes of each frame: its blocks are scored, or its codewords decoded."""

from collections import deque
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from txsim.encoders import Encoder, Table
from txsim.errors import InputError
from txsim.modem.chains import ChainedKind
from txsim.modem.demodulator import CapturedFrame
from txsim.modem.frame_kind import Arrival, FileKind, Part
from txsim.modem.kinds import kind_of
from txsim.modem.scores import BlockScores
from txsim.modem.seeded import SeededFrames
from txsim.streaming._files import Files
from txsim.streaming._model_channel import ModelChannel
from txsim.streaming._repeats import Repeats
from txsim.streaming._symptoms import Symptoms
from txsim.streaming._tally import FrameScore, Tally, noise_variance
from txsim.streaming.levels import FramePlace, place_of
from txsim.streaming.reception import FrameReport
from txsim.sync.equaliser import Equalised
from txsim.theory import power_factor
from txsim.transports import Source

_FRAMES_KEPT = 2000  # whose own reports are kept for figures, so that memory stays flat
_INTERVALS_PLACED = 30_000  # frames are located for the diagnosis until they span this many
_MISSING = 0.2  # an error this far above the expected means no block at all, whose power is 0.5
_LEAST_ERROR = 1e-5  # expected of any frame, so that a noiseless one does not seem to have slipped
_SLIPPED = 4.0  # the data's error over all noise that was seen, past which samples went missing

Comparison = tuple[SeededFrames, BlockScores]
Outcome = Comparison | Part | InputError | None


class FrameScorer:
    """Scores each frame of seeded blocks, decodes each frame of a file, and keeps the totals."""

    def __init__(
        self, table: Table | None, snrs_db: Sequence[float], seed: int, threads: int
    ) -> None:
        self._table, self._threads, self.repeats = table, threads, Repeats()
        self.channel = ModelChannel(snrs_db, seed, self.repeats)
        self.source: Source | None = None
        self.tally, self.symptoms = Tally(self.repeats), Symptoms()
        self.files = Files()
        self.places: list[FramePlace] = []
        self.recent_frames: deque[FrameReport] = deque(maxlen=_FRAMES_KEPT)
        # Keys only: each is said once, however long the stream runs.
        self.warnings: dict[str, None] = {}
        self.faults: dict[str, None] = {}

    def compare(self, captured: CapturedFrame) -> Outcome:
        """The work on a frame that needs no other frame. This may run on any thread."""
        kind = kind_of(captured.header)
        if isinstance(kind, ChainedKind) and captured.whole and not self.channel.snrs_db:
            return kind.part(captured.header, captured.blocks)
        if captured.blocks is None or isinstance(kind, FileKind):
            return None
        try:
            probe = kind.scorer(captured.header, self._table)
        except InputError as error:
            return error
        return probe, captured.scores or probe.score(captured.header.number, captured.blocks)

    def take(self, captured: CapturedFrame, compared: Outcome) -> bool:
        """Add the frame to the totals, and say whether it counts as received."""
        kind = kind_of(captured.header)
        if isinstance(kind, FileKind):
            return self._take_file(kind, captured, compared if isinstance(compared, Part) else None)
        assert not isinstance(compared, Part)
        if (blocks := captured.blocks) is None or compared is None:
            return False
        noise = noise_variance(blocks)
        is_new = self.repeats.add(captured.header)
        if isinstance(compared, InputError):
            self.faults[str(compared)] = None
            score = FrameScore("unknown", None, blocks.mean_variance) if captured.whole else None
        else:
            score = self._score(captured, blocks, compared, noise, is_new)
        if score is not None:
            self._count(captured, score, noise)
        return score is not None

    def _take_file(self, kind: FileKind, captured: CapturedFrame, part: Part | None) -> bool:
        header, blocks = captured.header, captured.blocks
        place = (captured.first_sample, captured.samples_per_interval, captured.intervals)
        if blocks is None or not captured.whole:
            # In a stream, only this header tells that the frame was sent.
            if not kind.announces_length or (blocks is not None and kind.has_long_frames):
                self.files.take(kind, Arrival(header, blocks, False, *place), self._threads)
            return False
        self.repeats.add(header)
        noise = noise_variance(blocks)
        blocks, added = self._add_noise(blocks)
        delivery = self.files.take(kind, Arrival(header, blocks, True, *place, part), self._threads)
        name, gamma = _name_and_gamma(kind.scheme(header))
        score = FrameScore(name, gamma, blocks.mean_variance, None, *delivery)
        self._count(captured, score, noise + added)
        return True

    def _count(self, captured: CapturedFrame, score: FrameScore, noise: float) -> None:
        self.symptoms.add_frame(captured)
        self.recent_frames.append(self.tally.add(captured, score, noise))

    def _score(
        self,
        captured: CapturedFrame,
        blocks: Equalised,
        compared: Comparison,
        noise: float,
        is_new: bool,
    ) -> FrameScore | None:
        """The frame's score, or None if samples went missing. The rate counts it either way."""
        header, expected_error = captured.header, blocks.mean_variance
        probe, scores = compared
        # A block that is not there at all has no gain to mend.
        missing = scores.errors > _MISSING + _SLIPPED * expected_error
        scores = scores._replace(
            residuals=np.where(missing, scores.errors, scores.residuals),
            steady=np.where(missing, scores.errors, scores.steady),
        )
        self.channel.score(probe, header.number, blocks, self._level(captured, probe, is_new))
        # Both ends were right, and most of the middle is wrong as no noise or hum explains.
        slipped = np.median(scores.steady) > _SLIPPED * max(expected_error, noise, _LEAST_ERROR)
        if slipped or not captured.whole:
            self.tally.add_rate(header, scores)
            self._warn(
                "some frames had samples missing or their data wrecked: "
                "they count as lost, and against the rate"
            )
            return None
        self.symptoms.add_blocks(scores, expected_error, header.block_length)
        error_power = float(scores.errors.mean())
        return FrameScore(*_name_and_gamma(probe.scheme), error_power, scores)

    def _level(self, captured: CapturedFrame, probe: SeededFrames, is_new: bool) -> float | None:
        """Half the swing in the stream's unit, if this is a capture that shows its two levels."""
        if self.source is None or (place := place_of(captured, probe, self.source)) is None:
            return None
        wanted = is_new or not self.places  # the same edges again would only seem to tell more
        if captured.whole and wanted and len(self.places) * captured.intervals < _INTERVALS_PLACED:
            self.places.append(place)
        return place.levels and abs(place.levels[1] - place.levels[0]) / 2 / self.source.unit

    def _add_noise(self, blocks: Equalised) -> tuple[Equalised, float]:
        """A file's blocks behind the model channel, if there is one, and the variance it adds."""
        if not (snrs_db := self.channel.snrs_db):
            return blocks, 0.0
        if len(snrs_db) > 1:
            self._warn(
                f"a file is decoded at one SNR, so only the last, {snrs_db[-1]:g} dB, was used: "
                "for a curve, send frames with no --payload"
            )
        noisy = self.channel(blocks, None, snrs_db[-1])
        self.channel.next_frame()
        return noisy, noisy.mean_variance - blocks.mean_variance

    def _warn(self, text: str) -> None:
        self.warnings[text] = None


@lru_cache(maxsize=16)
def _name_and_gamma(scheme: Encoder | str) -> tuple[str, float | None]:
    """The power factor is from few blocks, so as not to stall a stream: good to about 0.003 bit."""
    if isinstance(scheme, str):
        return scheme, None
    blocks = max(8, (1 << 16) // scheme.block_length)
    return scheme.name, power_factor(scheme, blocks=blocks, threads=1).gamma
