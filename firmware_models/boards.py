"""Boards with an iCE40, and the files that put a framed transmitter on one."""

from typing import NamedTuple

from firmware_models.byte_export import UART_TOP
from firmware_models.design import DesignError
from firmware_models.framed_export import FRAMED_TOP

BOARD_TOP = "txsim_board"
DEFAULT_TICK_RATE_HZ = 120_000_000
# What the iCE40's PLL allows.
_COMPARISON_HZ, _VCO_HZ = (10_000_000, 133_000_000), (533_000_000, 1_066_000_000)
_OUTPUT_HZ = (16_000_000, 275_000_000)
_FILTER_STEPS_HZ = (17_000_000, 26_000_000, 44_000_000, 66_000_000, 101_000_000)


class Board(NamedTuple):
    title: str
    device: str  # as nextpnr-ice40 names it
    package: str
    clock_hz: int
    clock_pin: str
    pin: str
    connector: str  # where to find `pin`
    loader: str  # the command that takes the bitstream
    clock_at_pll: bool = False  # the oscillator is wired to the PLL's own pad
    usb_pull_up_pin: str = ""  # driven low, or the computer sees a device that never answers
    jumpers: str = ""  # how to set them for `loader`
    uart_pin: str = ""  # the chip's input
    uart_connector: str = "the second serial port of the USB cable"  # where to find `uart_pin`


# The pins are those of the amaranth-boards project.
BOARDS = {
    "hx8k-breakout": Board(
        *("iCE40-HX8K breakout", "hx8k", "ct256", 12_000_000, "J3", "B16", "J2 pin 38", "iceprog"),
        jumpers="J7 on, J6 1-3 and 2-4 (flash); for iceprog -S, J7 off, J6 1-2 and 3-4 (SRAM)",
        uart_pin="B10",
    ),
    "icebreaker": Board(
        *("iCEBreaker", "up5k", "sg48", 12_000_000, "35", "4", "PMOD1A pin 1", "iceprog", True),
        uart_pin="6",
    ),
    "tinyfpga-bx": Board(
        *("TinyFPGA BX", "lp8k", "cm81", 16_000_000, "B2", "A2", "pin 1", "tinyprog -p"),
        usb_pull_up_pin="A3",
        uart_pin="H2",
        uart_connector="pin 13, for a 3.3 V serial adapter",
    ),
}


class Pll(NamedTuple):
    """The fields of SB_PLL40, and the tick rate that they give: twice the PLL's frequency."""

    divr: int
    divf: int
    divq: int
    filter_range: int
    tick_rate_hz: int


def check_tick_rate(tick_rate_hz: int) -> None:
    least_hz, most_hz = (2 * limit for limit in _OUTPUT_HZ)
    if not least_hz <= tick_rate_hz <= most_hz:
        raise DesignError(f"tick_rate_hz is {tick_rate_hz}: the PLL gives {least_hz} to {most_hz}")


def nearest_pll(clock_hz: int, tick_rate_hz: int) -> Pll:
    """
    >>> nearest_pll(12_000_000, 128_000_000)
    Pll(divr=0, divf=84, divq=4, filter_range=1, tick_rate_hz=127500000)
    """
    check_tick_rate(tick_rate_hz)
    settings = []
    for divr in range(16):
        comparison_hz = clock_hz // (divr + 1)
        filter_range = 1 + sum(comparison_hz >= step for step in _FILTER_STEPS_HZ)
        for divf in range(128):
            vco_hz = clock_hz * (divf + 1) // (divr + 1)
            if _within(comparison_hz, _COMPARISON_HZ) and _within(vco_hz, _VCO_HZ):
                settings += [
                    Pll(divr, divf, divq, filter_range, 2 * vco_hz >> divq)
                    for divq in range(1, 7)
                    if _within(vco_hz >> divq, _OUTPUT_HZ)
                ]
    return min(settings, key=lambda pll: abs(pll.tick_rate_hz - tick_rate_hz))


def board_files(board: Board, pll: Pll, *, uart: bool = False) -> dict[str, str]:
    """What `txsim_framed.v`, or with `uart` `txsim_uart.v`, needs around it on the board."""
    top, rx_port, rx_wires, rx_pin = FRAMED_TOP, "", "", ""
    if uart:
        top, rx_port, rx_wires = UART_TOP, ", input rx", ",\n    .rx(rx), .busy()"
        rx_pin = f"set_io -pullup yes rx {board.uart_pin}\n"  # an open input must read as at rest
    cell, port = ("PAD", "PACKAGEPIN") if board.clock_at_pll else ("CORE", "REFERENCECLK")
    usb_port = usb_logic = usb_pin = ""
    if board.usb_pull_up_pin:
        usb_port, usb_pin = ", output usb_pull_up", f"set_io usb_pull_up {board.usb_pull_up_pin}\n"
        usb_logic = "\n  assign usb_pull_up = 1'b0;  // this design does not speak USB\n"
    verilog = f"""\
// txsim on the {board.title}: {pll.tick_rate_hz} ticks a second at {board.connector}.
module {BOARD_TOP} (input oscillator, output pin{rx_port}{usb_port});
  wire clk, locked, rise, fall;

  SB_PLL40_{cell} #(
    .FEEDBACK_PATH("SIMPLE"), .FILTER_RANGE(3'd{pll.filter_range}),
    .DIVR(4'd{pll.divr}), .DIVF(7'd{pll.divf}), .DIVQ(3'd{pll.divq})
  ) pll (.{port}(oscillator), .PLLOUTGLOBAL(clk), .LOCK(locked), .RESETB(1'b1), .BYPASS(1'b0));

  {top} transmitter (.clk(clk), .rst(!locked), .rise(rise), .fall(fall), .idle(){rx_wires});

  // A DDR output: one tick in each half of the clock's period.
  SB_IO #(.PIN_TYPE(6'b010001)) driver (
    .PACKAGE_PIN(pin), .OUTPUT_CLK(clk), .D_OUT_0(rise), .D_OUT_1(fall));
{usb_logic}endmodule
"""
    megahertz, hertz = divmod(board.clock_hz, 1_000_000)
    pins = f"set_io oscillator {board.clock_pin}\nset_io pin {board.pin}\n{rx_pin}{usb_pin}"
    pins += f"set_frequency oscillator {megahertz}.{hertz:06}\n"
    return {f"{BOARD_TOP}.v": verilog, f"{BOARD_TOP}.pcf": pins}


def _within(value: int, limits: tuple[int, int]) -> bool:
    return limits[0] <= value <= limits[1]


PICO = "pico"  # the name of the one board that takes C
