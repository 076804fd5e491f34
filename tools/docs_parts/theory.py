"""The schemes on ideal or default hardware, and the paper."""

from docs_parts.pages import put_figure, put_table, rate
from txsim import FrontEnd, LinkConfig, make_encoder, power_factor, run_link
from txsim.encoders import SCHEMES, optimize_memory, optimize_sequential
from txsim.report import paper
from txsim.report.link_figure import link_figure
from txsim.report.text import format_estimate
from txsim.reproduce import reproduce
from txsim.theory import gamma_from_entropy, optimal_entropy


def headline() -> None:
    put_figure("run.png", link_figure(run_link(LinkConfig())))


def gammas() -> None:
    def row(name: str, scheme: str, table=None) -> list[str]:
        factors = [
            power_factor(make_encoder(scheme, n, table=table)) for n in (64, 256, 1000, 4000)
        ]
        return [name, *(format_estimate(f.gamma, f.gamma_stderr, 4) for f in factors)]

    rows = [
        row("`a`, `b`", "b"),
        row("`d`", "d"),
        row("`sequential`", "sequential"),
        row("`sequential`, `--reach 2`", "sequential", optimize_sequential(reach=2.0)),
        row("`memory`, `--poles ''`", "memory", optimize_memory(poles=())),
        row("`memory`, `--poles 0.75`", "memory", optimize_memory(poles=(0.75,))),
        row("`memory`", "memory"),
    ]
    exact = [f"{gamma_from_entropy(optimal_entropy(n), n):.6f}" for n in (64, 256, 1000, 4000)]
    header = ["scheme", "N = 64", "N = 256", "N = 1000", "N = 4000"]
    put_table("gammas", header, [*rows, ["`optimal` (exact)", *exact]])


def brackets() -> None:
    snrs, rows = (-10, 0, 10, 20, 30, 40), []
    for scheme in ("cyclic", "optimal", "memory", "sequential", "d", "b", "a", "c"):
        accuracy = 0.002 if scheme in ("optimal", "memory", "sequential") else 0.004
        accuracy = None if scheme == "cyclic" else accuracy
        config = LinkConfig(
            scheme=scheme, snr_db=snrs, front_end=FrontEnd.ideal(), target_stderr=accuracy
        )
        points = run_link(config).points
        cells = [f"{rate(p)} ({p.mi_upper - p.mi_lower:.3f})" for p in points]
        rows.append([f"`{scheme}`", config.samples_per_block, *cells])
    put_table("brackets", ["scheme", "N", *(f"{s} dB" for s in snrs)], rows)


def faults() -> None:
    cases = [
        ("64 ticks (the default)", {}, 40),
        ("16 ticks", {"oversampling": 16}, 30),
        ("16 ticks", {"oversampling": 16}, 40),
        ("minimum pulse 0.1", {"min_pulse": 0.1}, 40),
        ("edge delay 0.05", {"edge_delay": 0.05}, 40),
        ("jitter 0.005", {"jitter": 0.005}, 40),
        *((f"`{s}`, N = 32", {"scheme": s}, 40) for s in SCHEMES if s != "cyclic"),
    ]
    rows = []
    for name, settings, snr_db in cases:
        [p] = run_link(LinkConfig.from_mapping({**settings, "snr_db": snr_db})).points
        others = ((p.mi_upper, p.mi_upper_stderr), (p.mi_quick, p.mi_quick_stderr))
        rows.append([name, snr_db, rate(p), *(format_estimate(*figure) for figure in others)])
    header = ["link", "SNR (dB)", "carries at least", "carries at most", "simple receiver"]
    put_table("faults", header, rows)


def claims() -> None:
    found = reproduce()
    put_figure("bounds.png", paper.bounds_figure(found))
    put_figure("information.png", paper.information_figure(found))
    put_table("claims", paper.CLAIM_COLUMNS, paper.claim_rows(found))
