"""The modem's rates and error rates."""

import numpy as np

from docs_parts.pages import put_figure, put_table
from txsim import FrontEnd
from txsim.modem import (
    Modulator,
    PayloadFrames,
    ladder,
    measure_error_rates,
    rate_named,
)
from txsim.report.modem_figure import modem_figure
from txsim.report.modem_report import rate_summary
from txsim.streaming import Receiver, Transmitter, loopback
from txsim.theory import LIMIT_GAMMA, gap_db


def delivered() -> None:
    data, rows = np.random.default_rng(0).bytes(10**6), []
    for snr_db in (20, 25, 30, 35):
        content = PayloadFrames.for_snr(data, snr_db, FrontEnd().distortion)
        found = loopback(Transmitter(content, Modulator(snr_db=snr_db)), Receiver())
        assert found.payload.whole
        net = 8 * len(data) / content.intervals
        gaps = [gap_db(r, LIMIT_GAMMA, snr_db) for r in (content.rate.bits_per_sample, net)]
        frames = f"{content.frames - content.repair_frames} + {content.repair_frames}"
        figures = (f"{gaps[0]:.1f}", f"{net:.3f}", f"{gaps[1]:.1f}")
        rows.append(
            [snr_db, f"`{content.rate.name}`", frames, found.payload.failed_words, *figures]
        )
    header = ["SNR (dB)", "rate", "frames + repair", "codewords failed", "the rate's gap (dB)"]
    put_table("modem.md", "delivered", [*header, "net bits per sample", "net gap (dB)"], rows)


def modem() -> None:
    formats = ("`{}`", "{:.2f}", "{:.3f}", "{:.2f}", "{:.3f}", "{:.2f}")
    rows = [list(map(str.format, formats, rate_summary(r).values())) for r in ladder()]
    header = ["rate", "threshold (dB)", "bits per sample", "gap (dB)", "framed", "framed gap (dB)"]
    put_table("modem.md", "ladder", header, rows)
    points = [
        measure_error_rates(
            r, round(r.threshold_db + step, 2), target_errors=50, max_frames=4000, seed=1
        )
        for r in map(rate_named, ("r6", "r11"))
        for step in (-0.2, -0.1, 0.0, 0.1, 0.3)
    ]
    put_figure("modem.png", modem_figure(points))
    rows = [
        [
            f"`{p.rate}`",
            p.snr_db,
            f"{p.frame_errors}/{p.frames}",
            "{:.2%} to {:.2%}".format(*p.fer_interval),
        ]
        for p in points
        if p.snr_db >= rate_named(p.rate).threshold_db
    ]
    put_table("modem.md", "errors", ["rate", "SNR (dB)", "failed", "frame error rate, 95 %"], rows)
