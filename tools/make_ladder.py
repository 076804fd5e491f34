"""Makes txsim/modem/data/ladder.json: each rate's byte count, and its measured threshold.

Run `python tools/make_ladder.py` (about 15 minutes on two cores). Recordings depend on every
entry but the threshold, so new rungs go at the end and old ones stay as they are.
"""

import json
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from txsim.modem import Rate, measure_error_rates, shaping
from txsim.modem.rates import BLOCK_LENGTH, BLOCKS, DIMENSIONS

OUT = Path(__file__).parents[1] / "txsim" / "modem" / "data" / "ladder.json"
FRAMES, ALLOWED_ERRORS, STEP_DB = 600, 6, 0.05

# (SNR to start the search at, spacing, message columns, heavy columns, their degree, shaped).
# Below 15 dB the noise is too strong for multiples that no code guards, so they carry nothing.
DESIGNS = [
    (9.2, 0.52, 44, 12, 14, False),
    (11.2, 0.52, 62, 14, 14, False),
    (12.9, 0.52, 78, 16, 14, False),
    (14.6, 0.52, 94, 14, 12, False),
    (16.1, 0.395, 84, 16, 14, True),
    *((db - 0.15, round(2.62 * 10 ** (-db / 20), 5), 84, 16, 14, True) for db in range(18, 41, 2)),
]


def calibrated(rate: Rate, shaped: bool) -> Rate:
    """Set the byte count to what nearly every word can hold, and the points' variance."""
    rng, counts, variances = np.random.default_rng(rate.number), [], []
    for _ in range(50):
        offsets = (rng.integers(0, 4, (BLOCKS, BLOCK_LENGTH)) - 0.5) * rate.spacing
        stream = rng.integers(0, 256, 3 * DIMENSIONS, np.uint8) if shaped else None
        points, _, _, count = shaping.choose_points(offsets, rate.period, stream)
        counts.append(count)
        variances.append((points**2).mean())
    fitted = sorted(count for count in counts if count >= 0)
    # With half of all scramblings fitting, no word will ever run out of its 256.
    assert len(fitted) >= 30, f"{rate.name} fits only {len(fitted)} times in 50"
    shaped_bytes = int(fitted[len(fitted) // 10])
    return replace(rate, shaped_bytes=shaped_bytes, signal_variance=round(np.mean(variances), 3))


def threshold_db(rate: Rate, snr_db: float) -> float:
    """The first SNR, going up in steps, at which no more than 1 % of the words fail."""
    for step in range(40):
        trial_db = round(snr_db + step * STEP_DB, 2)
        result = measure_error_rates(
            rate, trial_db, target_errors=ALLOWED_ERRORS + 1, max_frames=FRAMES
        )
        if result.frame_errors <= ALLOWED_ERRORS:
            assert step, f"start the search for {rate.name} lower"
            return trial_db
    raise AssertionError(f"{rate.name} does not decode")


def main() -> None:
    rates = []
    for number, (snr_db, spacing, columns, heavy, degree, shaped) in enumerate(DESIGNS):
        rate = Rate(
            number=number,
            spacing=spacing,
            message_columns=columns,
            heavy_columns=heavy,
            heavy_degree=degree,
            shaped_bytes=0,
            signal_variance=0.0,
            threshold_db=0.0,
        )
        rate = calibrated(rate, shaped)
        rates.append(asdict(replace(rate, threshold_db=threshold_db(rate, snr_db - 0.1))))
        print(rates[-1], flush=True)
    document = {"format": "txsim-ladder", "version": 1, "rates": rates}
    OUT.write_text(json.dumps(document, indent=2) + "\n")


if __name__ == "__main__":
    main()
