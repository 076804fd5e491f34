"""Measures txsim's speed and memory.

    python tools/benchmarks NAME [OPTIONS]

`python tools/benchmarks NAME --help` describes each benchmark. Run them on an idle machine.
"""

import argparse
import importlib

BENCHMARKS = {
    "stages": "each stage of a link, beside its fastest peer",
    "streams": "whole commands on long streams, beside a file copy",
    "pace": "what must keep up with a radio, beside an earlier release",
    "live": "the delay and the memory of a followed stream",
    "delivery": "files on designs drawn at random, beside the simple receiver's rate",
    "carrier": "a link on a carrier, beside one without",
    "captures": "an oscilloscope's CSV, beside numpy's loadtxt",
    "lookahead": "the look-ahead DAC, beside plain rounding",
    "radios": "frames through each radio's stand-in, in real time",
}


def main() -> None:
    layout = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser("benchmarks", description=__doc__, formatter_class=layout)
    choices = parser.add_subparsers(required=True, metavar="NAME")
    for name, summary in BENCHMARKS.items():
        module = importlib.import_module(name)
        own = choices.add_parser(
            name, help=summary, description=module.__doc__, formatter_class=layout
        )
        own.set_defaults(run=module.run)
        module.add_options(own)
    options = parser.parse_args()
    options.run(options)


if __name__ == "__main__":
    main()
