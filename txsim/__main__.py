import os
import sys

from txsim.cli import _INTERRUPTED, _interrupt_on_termination, main


def _console() -> None:
    with _interrupt_on_termination():  # to the very end, for a Ctrl-C that is held down
        status = main()
        if status == _INTERRUPTED:
            # Everything is saved and closed by now. A normal exit would wait for running batches.
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(status)
    sys.exit(status)


if __name__ == "__main__":
    _console()
