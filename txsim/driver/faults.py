"""What is said of each thing that a driver can do wrong."""

from dataclasses import dataclass

_ORDERS = {
    7: "the bits of each byte leave in reverse order: have the port send the highest bit first",
    8: "the two bytes of each half-word are swapped: move single bytes, or swap them in the DMA",
    16: "the half-words of each 32-bit word are swapped, as an I2S port may send them: swap them "
    "in the buffer, or give the port whole words",
    24: "the four bytes of each 32-bit word leave in reverse order: have the DMA swap bytes, or "
    "move single bytes",
    15: "the bits of each half-word leave in reverse order: have the port send the highest bit "
    "first, and move single bytes",
    23: "the bits of each byte leave in reverse order, and half-words are swapped: have the port "
    "send the highest bit first, and move single bytes",
    31: "the bits of each 32-bit word leave in reverse order: have the port send the highest bit "
    "first, and move single bytes",
}
ORDER_MASKS = tuple(_ORDERS)  # tick k of a word leaves in place k ^ mask
_TO_THE_CLOCK = "run the pin from a crystal"


@dataclass(frozen=True)
class DriverFault:
    """Something that the sender's driver or clock did to the ticks of a captured pin.

    Attributes:
        kind: "order", "gaps", "pause", "repeat", "silence", "clock_step" or "clock_wander".
        size: For "order", the number m such that tick k of a word leaves in place k XOR m. For a
            clock, its change or its RMS movement in ppm. Otherwise in intervals: what each gap
            gains, or the length of a pause, of what was repeated, or of the silence.
        text: What happened, and what to change.
    """

    kind: str
    size: float
    text: str


def _span(intervals: float, ticks: int | None) -> str:
    if ticks:
        return f"{intervals * ticks:.{0 if intervals * ticks > 3 else 1}f} tick(s)"
    return f"{intervals:{'.3g' if intervals < 100 else '.0f'}} interval(s)"


def _buffer(intervals: float, ticks: int | None) -> str:
    in_bytes = f" ({intervals * ticks / 8:.0f} bytes)" if ticks else ""
    return f"{_span(intervals, ticks)}{in_bytes}"


def order(mask: int) -> DriverFault:
    return DriverFault("order", mask, _ORDERS[mask])


def gaps(gained: float, ticks: int | None) -> DriverFault:
    way, cure = ("long", "take that off") if gained > 0 else ("short", "add that to")
    text = (
        f"each gap is {_span(abs(gained), ticks)} too {way}: {cure} the timer's reload value "
        "(a timer that counts from 0 needs the gap less one)"
    )
    return DriverFault("gaps", gained, text)


def pause(length: float, every: float | None, ticks: int | None) -> DriverFault:
    often = f" after about every {_buffer(every, ticks)}" if every else " within a frame"
    text = (
        f"the port pauses for {_span(length, ticks)}{often}: chain the DMA's transfers or make "
        "them a ring, refill the port's queue before it is empty, and use a mode with no rest "
        "between words"
    )
    return DriverFault("pause", length, text)


def repeat(length: float, ticks: int | None) -> DriverFault:
    text = (
        f"ticks are played twice, {_buffer(length, ticks)} apart: the refill came late, so use "
        "larger buffers, a slower tick rate, or a more urgent interrupt"
    )
    return DriverFault("repeat", length, text)


def silence(length: float, ticks: int | None) -> DriverFault:
    text = (
        f"the pin stood still for {_buffer(length, ticks)} in place of its edges, as when an "
        "underrun sends zeros: refill sooner, and do not clear a buffer that is still going out"
    )
    return DriverFault("silence", length, text)


def clock_step(ppm: float) -> DriverFault:
    text = (
        f"the sender's clock steps by {ppm:+.0f} ppm within a frame: keep power saving and "
        f"trimming off while it sends, and {_TO_THE_CLOCK}"
    )
    return DriverFault("clock_step", ppm, text)


def clock_wander(ppm: float) -> DriverFault:
    text = (
        f"the sender's clock wanders by {ppm:.0f} ppm RMS within a frame: {_TO_THE_CLOCK}, or send "
        "short frames at a low rate on the scheme sequential, whose decoder follows a clock"
    )
    return DriverFault("clock_wander", ppm, text)
