"""The `shotplan` command."""

import os
import signal
import sys

from . import _core


def main() -> None:
    """Runs the command on this process's arguments, as the compiled program would, and exits."""
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    for stream in range(3):
        try:
            os.fstat(stream)
        except OSError:
            # Or the next file to be opened would take its place, and be printed to.
            os.open(os.devnull, os.O_RDWR)
    sys.exit(_core.command(["shotplan", *sys.argv[1:]]))


if __name__ == "__main__":
    main()
