"""FLAC, AIFF and the other sound files that libsndfile decodes."""

import os
import re
import sys

import numpy as np

from txsim.errors import InputError, RunError
from txsim.formats.input_file import InputFile
from txsim.formats.layout import TO_THE_END, Layout, decoded
from txsim.formats.table import MOST_COLUMNS

MARK = rb"fLaC|OggS\0|FORM....AIF[FC]|caff\0\x01|\.snd\0\0|riff\x2e\x91\xcf\x11|ID3[\x02-\x04]\0"
_LOSSLESS = ("PCM", "FLOAT", "DOUBLE", "ALAC", "DWVW", "DPCM")
_PADDING_BYTES, _PLACEHOLDER = 16, 0x7E000000  # a program that writes to a pipe states such a size
_PIECE_SAMPLES = 1 << 12  # a damaged file loses no more than this before the damage


def read(given: InputFile) -> Layout:
    try:
        import soundfile
    except OSError as error:  # where no wheel brings the library along
        raise RunError(f"reading {given.name} needs libsndfile: install it") from error

    class Decoder(soundfile.SoundFile):  # type: ignore[misc]
        def seekable(self) -> bool:
            """Or else soundfile seeks after each read, which is slow, and fails at a cut."""
            return False

    try:
        path = str(given.path) if sys.platform == "win32" else os.fsencode(given.path)
        sound = given.stack.enter_context(Decoder(path))
    except (soundfile.SoundFileError, TypeError) as error:
        raise InputError(
            f"{given.name} is a sound file that is damaged, or in a coding that txsim does not "
            "read: convert it to PCM in a WAV file"
        ) from error
    if sound.channels > MOST_COLUMNS:
        raise InputError(
            f"{given.name} has {sound.channels} channels: save the one with the signal"
        )
    position: int | None = 0

    def take(first: int, count: int) -> np.ndarray:
        nonlocal sound, position
        parts, done = [np.zeros((0, sound.channels), np.float32)], 0
        try:
            if position is None:  # a decoder that has failed stays so
                sound.close()
                sound, position = given.stack.enter_context(Decoder(path)), 0
            if first != position:
                sound.seek(first)
            while done < count:
                parts.append(sound.read(min(count - done, _PIECE_SAMPLES), "float32", True))
                if not len(parts[-1]):
                    break
                done += len(parts[-1])
            position = first + done
        except soundfile.SoundFileError:
            position = None
        return np.concatenate(parts)

    layout = decoded(take, sound.frames, sound.channels, float(sound.samplerate))
    if sound.format == "MP3":  # whose length is only an estimate
        layout = layout._replace(spans=[(0, TO_THE_END)])
    warning = (
        f"{given.name} is in a lossy coding ({sound.subtype}), which adds noise: record FLAC or PCM"
    )
    is_lossy = not sound.subtype.startswith(_LOSSLESS)
    fault = f"{given.name} is truncated: it ends early" if _is_cut(sound.extra_info) else None
    return layout._replace(is_sound=True, warning=warning if is_lossy else None, fault=fault)


def _is_cut(log: str) -> bool:
    """libsndfile shortens a stated size to fit the file, and only notes that in its log."""
    sizes = re.findall(r": (\d+) \(should be (\d+)\)", log)
    return any(int(true) + _PADDING_BYTES < int(stated) < _PLACEHOLDER for stated, true in sizes)
