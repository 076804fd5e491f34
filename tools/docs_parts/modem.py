"""The modem's rates and error rates."""

from collections.abc import Sequence

import numpy as np
from scipy.special import betaincinv

from docs_parts.pages import put_figure, put_table
from txsim import Link, LinkConfig
from txsim.modem import (
    Modulator,
    Rate,
    SequentialFrames,
    SequentialRate,
    ladder,
    measure_error_rates,
    sequential_ladder,
    sequential_rate_for_snr,
)
from txsim.modem.any_rate import any_rate_named
from txsim.report.modem_figure import modem_figure
from txsim.report.modem_report import rate_summary
from txsim.streaming import Receiver, Transmitter, loopback
from txsim.theory import LIMIT_GAMMA, gap_db


def delivered() -> None:
    data, rows = np.random.default_rng(0).bytes(10**6), []
    for snr_db in (3, 6, 9, 12, 16, 20, 25, 30, 35, 40, 45):
        links = [Link(LinkConfig(scheme=name, estimator="quick")) for name in ("cyclic", "nrz")]
        simple = max(link.measure(snr_db).mi_quick for link in links)
        design = links[0].design(snr_db)
        content = design.file_frames(data)
        sender = Transmitter(content, design.modulator(content, snr_db=snr_db))
        found = loopback(sender, Receiver(from_start=True))
        assert found.payload.whole
        net = found.net_rate
        figures = (f"{net:.3f}", f"{net / simple:.1%}", f"{gap_db(net, LIMIT_GAMMA, snr_db):.1f}")
        counts = (content.repair_words, found.payload.failed_words)
        rows.append([snr_db, f"`{content.rate.name}`", *counts, *figures])
    header = ["SNR (dB)", "rate", "repair words", "codewords failed", "net bits per sample"]
    put_table("delivered", [*header, "of the simple receiver", "gap (dB)"], rows)


def sequential() -> None:
    put_ladder("sequential-ladder", sequential_ladder())
    rows = []
    for snr_db in (15, 20, 25, 30, 35):
        rate, codewords, failed = sequential_rate_for_snr(snr_db), 0, 0
        for seed in range(20):
            content = SequentialFrames(np.random.default_rng(seed).bytes(10**5), rate)
            sender = Transmitter(content, Modulator(snr_db=snr_db, seed=seed))
            found = loopback(sender, Receiver(from_start=True))
            codewords += content.frames
            failed += found.payload.failed_words + found.frames_lost
        most = betaincinv(failed + 1, codewords - failed, 0.975)
        figures = (f"{failed}/{codewords}", f"{most:.1%}", f"{8e5 / content.intervals:.3f}")
        rows.append([snr_db, f"`{rate.name}`", rate.bits_per_sample, *figures])
    header = ["SNR (dB)", "rate", "bits an edge", "codewords lost", "95 % upper end"]
    put_table("sequential-files", [*header, "net bits an interval"], rows)


def put_ladder(name: str, rates: Sequence[Rate | SequentialRate]) -> None:
    formats = ("`{}`", "{:.2f}", "{:.3f}", "{:.2f}", "{:.3f}", "{:.2f}")
    rows = [list(map(str.format, formats, rate_summary(r).values())) for r in rates]
    header = ["rate", "threshold (dB)", "bits per sample", "gap (dB)", "framed", "framed gap (dB)"]
    put_table(name, header, rows)


def modem() -> None:
    put_ladder("ladder", ladder())
    points = [
        measure_error_rates(
            r, round(r.threshold_db + step, 2), target_errors=50, max_frames=2000, seed=1
        )
        for r in map(any_rate_named, ("n0.56", "p1.24", "g4.1"))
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
        if p.snr_db >= any_rate_named(p.rate).threshold_db
    ]
    put_table("errors", ["rate", "SNR (dB)", "failed", "frame error rate, 95 %"], rows)
