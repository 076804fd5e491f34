"""The groups of options that several commands' help screens share."""

from txsim.cli._help import OptionGroup


def everyday(flags: str) -> OptionGroup:
    """A command's first group, which takes its options away from the later ones."""
    return OptionGroup("Everyday options", flags)


SCHEME = OptionGroup(
    "The scheme",
    "--scheme --block-length --guard-time --table --linear-input --bandwidth-hz --carrier-hz "
    "--config --seed",
)
DAC = OptionGroup(
    "The DAC and its clock",
    "--oversampling --clock-hz --ideal-dac --dac --max-edges --firmware-bits",
    "Edges can only fall on the ticks of the DAC's clock. Give at most one of --oversampling, "
    "--clock-hz and --ideal-dac.",
)
AMPLIFIER = OptionGroup(
    "Faults of the switching amplifier",
    "--jitter --rise-time --fall-time --edge-delay --edge-correction --dead-time --min-pulse "
    "--supply-ripple --ripple-frequency --supply-droop --droop-time",
    "A bare TIME counts intervals. With --bandwidth-hz it may have a unit, as in 2ns.",
)
FILTER = OptionGroup(
    "The output filter",
    "--aclr-db --mask --filter-type --filter-order --filter-cutoff --filter-ripple-db "
    "--filter-stop-db "
    "--coil-q --network --netlist",
    "There is no filter between the amplifier and the load, unless --aclr-db or --mask chooses "
    "one, "
    "--filter-order designs one, or --network gives yours.",
)
PATH = OptionGroup(
    "The path to the receiver",
    "--path",
    "The path shapes the signal before the noise, and counts for neither the mask nor the supply.",
)
CIRCUIT = OptionGroup(
    "Supply, load and losses",
    "--supply-volts --load-ohms --on-resistance-ohms --switch-farads --gate-joules --diode-volts",
    "The amplifier is a half bridge: two switches, between a positive and a negative rail.",
)
HARDWARE = (DAC, AMPLIFIER, FILTER, PATH, CIRCUIT)

PAYLOAD = OptionGroup("Sending a file", "--payload --payload-out --design-snr-db --rate --repair")
TEST_FRAMES = OptionGroup("Frames and their scheme", f"--frames --blocks-per-frame {SCHEME.flags}")
SAMPLES = OptionGroup(
    "The samples",
    "--sample-rate --format --waveform --samples-per-interval --baseband --iq --skip-bytes",
)
RADIO = OptionGroup(
    "A radio",
    "--frequency --gain --agc --antenna --channel --analog-bandwidth --stream-args",
    "`txsim doctor --device soapy:driver=NAME` lists what your radio offers.",
)
ZEROMQ = OptionGroup(
    "ZeroMQ", "--zmq-socket --zmq-bind --zmq-key --zmq-tags --zmq-wait --pace --stream"
)
GENERAL = OptionGroup("General options", "--timeout --json --no-clobber --threads --help")
