"""Each component against its model, with both of its streams stalling at random."""

import random
from dataclasses import replace
from itertools import islice

import pytest
from amaranth import Const, signed
from amaranth.sim import Simulator
from seeds import SEED

from firmware_models import EdgeGenerator, EdgeTimer, Prbs31, Widths, look_up, serialise
from firmware_models.framing import Run, join_runs, window_runs
from firmware_models.gateware._arithmetic import scaled
from firmware_models.gateware.joiner import RunJoiner
from firmware_models.gateware.player import RomPlayer
from firmware_models.gateware.recursion import Recursion
from firmware_models.gateware.sequencer import Sequencer
from firmware_models.gateware.serialiser import Serialiser
from firmware_models.gateware.source import WordSource
from firmware_models.gateware.table import QuantileTable
from firmware_models.gateware.timer import Timer
from firmware_models.gateware.window import BlockWindow
from firmware_models.source import source_words
from txsim import make_encoder
from txsim.encoders import MemoryTable
from txsim.firmware import firmware_design

WIDTHS = Widths()
DESIGN = firmware_design(make_encoder("memory"), WIDTHS)


def simulate(component, bench, *others):
    simulator = Simulator(component)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    for other in others:
        simulator.add_testbench(other, background=True)
    simulator.run()


def exchange(component, output, count, **inputs):
    """Feed each named stream its payloads, and return the first `count` from `output`."""
    rng, taken = random.Random(SEED), []

    def feeder(port, payloads):
        async def feed(context):
            for payload in payloads:
                while rng.random() < 0.4:
                    await context.tick()
                context.set(port.payload, payload)
                context.set(port.valid, 1)
                while not (await context.tick().sample(port.ready))[-1]:
                    pass
                context.set(port.valid, 0)

        return feed

    async def take(context):
        for _ in range(40 * count):
            context.set(output.ready, ready := rng.random() < 0.6)
            *_, valid, payload = await context.tick().sample(output.valid, output.payload)
            taken.extend([payload] * (ready and valid))
            if len(taken) == count:
                return

    simulate(component, take, *(feeder(getattr(component, k), v) for k, v in inputs.items()))
    return taken


def words_of(count):
    """With the extremes, which drive the recursion into its limits."""
    rng = random.Random(SEED)
    return [rng.choice([0, 65535, 65535, rng.randrange(65536)]) for _ in range(count)]


def as_payloads(*parts):
    return [
        {**run._asdict(), "last": index == len(part) - 1}
        for part in parts
        for index, run in enumerate(part)
    ]


def as_fields(payloads):
    return [{name: getattr(p, name) for name in ("level", "ticks", "last")} for p in payloads]


@pytest.mark.parametrize("source_bits", [5, 16, 20])
def test_the_prbs_can_be_joined_at_any_word(source_bits):
    widths = Widths(source_bits=source_bits)
    whole = list(islice(source_words(77, widths), 1010))
    for first in (1, 2, 31, 1000):
        assert list(islice(source_words(77, widths, first), 10)) == whole[first : first + 10]
    assert next(source_words(77, widths, 2**31 - 1 + 5)) == whole[5]


def test_the_source_scrambles_its_bytes_and_starts_again():
    source = WordSource(replace(DESIGN, byte_source=True), period_words=7)
    prbs = Prbs31(DESIGN.prbs_seed)
    wanted = [(prbs.next_byte() << 8 | prbs.next_byte()) ^ 0x0180 for _ in range(7)]
    assert exchange(source, source.words, 21, bytes=[0x01, 0x80] * 21) == wanted * 3


def test_the_table():
    table, words = QuantileTable(DESIGN), [*words_of(80), *(1 << bit for bit in range(16))]
    wanted = [look_up(DESIGN, word) for word in words]
    assert exchange(table, table.positions, len(words), words=words) == wanted


@pytest.mark.parametrize("constant", [0, 1, -1, 7, -1806, 0x5555, 32767])
def test_products_by_a_constant(constant):
    products = []

    async def bench(context):
        products.extend(context.get(scaled(Const(v, signed(16)), constant)) for v in (-32768, 321))

    simulate(RunJoiner(WIDTHS), bench)
    assert products == [-32768 * constant, 321 * constant]


@pytest.mark.parametrize(("block_length", "min_pulse"), [(None, 0), (1, 0), (6, 0), (6, 0.25)])
def test_the_recursion(block_length, min_pulse):
    table = replace(MemoryTable.shipped(), min_pulse=min_pulse)
    design = firmware_design(make_encoder("memory", table=table), WIDTHS)
    words, length, wanted = words_of(90), block_length or 90, []
    for first in range(0, 90, length):
        left = range(length, 0, -1) if block_length else [None] * length
        wanted += map(EdgeGenerator(design).next_gap, words[first : first + length], left)
    recursion, positions = Recursion(design, block_length), [look_up(design, w) for w in words]
    assert exchange(recursion, recursion.gaps, 90, positions=positions) == wanted


def test_the_window_pads_a_block_and_cuts_one_that_is_too_long():
    words = words_of(3)
    gaps = [*map(EdgeGenerator(DESIGN).next_gap, words, (3, 2, 1)), 200, 100, 9]
    cut = [Run(1, 200), Run(0, 56), Run(1, 0), Run(0, 0)]
    window = BlockWindow(WIDTHS, 3)
    runs = exchange(window, window.runs, 8, gaps=gaps)
    assert as_fields(runs) == as_payloads(list(window_runs(DESIGN, words)), cut)


def test_the_player_goes_round():
    parts = [(Run(1, 64), Run(0, 192)), (Run(0, 128),)]
    player = RomPlayer(WIDTHS, parts)
    assert as_fields(exchange(player, player.runs, 12)) == as_payloads(*parts) * 4


def test_the_sequencer_lays_out_two_frames():
    names = ["preamble", "training", "header", "filler", "data"]
    parts = {name: [Run(1, mark), Run(0, mark)] for mark, name in enumerate(names)}
    order = [*names[:3], *["filler", "data", "filler"] * 3, "training"] * 2
    sequencer, inputs = Sequencer(WIDTHS, 3), {k: as_payloads(v) * 12 for k, v in parts.items()}
    runs = exchange(sequencer, sequencer.runs, 2 * len(order), **inputs)
    assert as_fields(runs) == as_payloads(*map(parts.get, order))


def test_the_joiner():
    rng = random.Random(SEED)
    runs = [Run(rng.randrange(2), rng.choice([0, 1, 30])) for _ in range(200)]
    joiner, wanted = RunJoiner(WIDTHS), list(join_runs(runs))
    assert exchange(joiner, joiner.gaps, len(wanted), runs=as_payloads(runs)) == wanted


def test_the_timer_through_crowding_and_underruns():
    timer, model, rng, idles = Timer(WIDTHS), EdgeTimer(WIDTHS), random.Random(SEED), set()

    async def bench(context):
        for cycle in range(600):
            offered, gap = cycle % 200 < 150, rng.choice([0, 1, 3, 20])
            context.set(timer.gaps.valid, offered)
            context.set(timer.gaps.payload, gap)
            pushed = offered and not model.full
            await context.tick()
            model.clock()
            model.fifo.extend([gap] * pushed)
            assert (context.get(timer.bits), context.get(timer.idle)) == (model.bits, model.idle)
            idles.add(model.idle if cycle > 20 else None)

    simulate(timer, bench)
    assert idles == {None, False, True}


@pytest.mark.parametrize("lanes", [4, 6, 8])
def test_the_serialiser(lanes):
    rng, serialiser, ticks = random.Random(SEED), Serialiser(lanes), []
    words = [0, *(rng.getrandbits(lanes) for _ in range(30))]

    async def bench(context):
        waiting, was_high = words[::-1], False
        while waiting:
            if (high := context.get(serialiser.word_clk)) and not was_high:
                context.set(serialiser.bits, waiting.pop())
            was_high = high
            ticks.append(context.get(serialiser.rise))
            await context.tick()
            ticks.append(context.get(serialiser.fall))

    simulate(serialiser, bench)
    sent = [2 * tick - 1 for tick in ticks[ticks.index(0) :]]
    assert len(sent) > 28 * lanes
    assert sent == serialise(words, lanes)[: len(sent)]
