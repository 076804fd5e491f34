import gc
import os
import sys

from txsim._base.interrupts import INTERRUPTED_STATUS, interrupt_on_termination
from txsim.cli import main


def _console() -> None:
    # A notebook hands its own backend down to commands, whose environment may not have it.
    if "inline" in os.environ.get("MPLBACKEND", ""):
        del os.environ["MPLBACKEND"]
    gc.set_threshold(2000, 50, 100)  # the imports make many objects that all stay
    with interrupt_on_termination():  # to the very end, for a Ctrl-C that is held down
        status = main()
        if status == INTERRUPTED_STATUS:
            # Everything is saved and closed by now. A normal exit would wait for running batches.
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(status)
    gc.freeze()  # there is no need to collect them on the way out
    sys.exit(status)


if __name__ == "__main__":
    _console()
