import os
import sys

from txsim.cli import _INTERRUPTED, main


def _console() -> None:
    status = main()
    if status == _INTERRUPTED:
        # Everything is saved and closed by now. A normal exit would wait for running batches.
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(status)
    sys.exit(status)


if __name__ == "__main__":
    _console()
