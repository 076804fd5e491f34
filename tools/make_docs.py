"""Makes the figures and measured tables of the docs again.

    python tools/make_docs.py [PART ...]

A table lives between `<!-- NAME -->` and `<!-- /NAME -->` in a page. Everything is seeded. The
`gateware` part needs Yosys; all parts together take about an hour on two cores.
"""

import argparse
from functools import partial

from docs_parts import (
    capacity,
    carrier,
    gateware,
    hardware,
    loops,
    microcontroller,
    modem,
    output_stage,
    theory,
    tutorials,
)

PARTS = {
    "headline": theory.headline,
    "capacity": capacity.capacity,
    "gammas": theory.gammas,
    "brackets": theory.brackets,
    "faults": theory.faults,
    "dacs": hardware.dacs,
    "unfiltered": hardware.unfiltered,
    "switches": hardware.switches,
    "masks": output_stage.masks,
    "rival": output_stage.rival,
    "carrier": carrier.carrier,
    "gateware": gateware.prbs_designs,
    "byte-speeds": gateware.byte_speeds,
    "byte-boards": gateware.byte_boards,
    "microcontroller": microcontroller.microcontroller,
    "radio": loops.radio,
    "paths": loops.paths,
    "bridge": loops.bridge,
    "delivered": modem.delivered,
    "modem": modem.modem,
    "sequential": modem.sequential,
    "paper": theory.claims,
    "picture": tutorials.picture,
    **{f"tutorial-{name}": partial(tutorials.tutorial, name) for name in tutorials.NAMES},
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)} (default: all)")
    names = parser.parse_args().parts or PARTS
    if unknown := set(names) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()!r}")
    for name in names:
        print(name, flush=True)
        PARTS[name]()


if __name__ == "__main__":
    main()
