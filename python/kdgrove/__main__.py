"""The `kdgrove` command, which `python -m kdgrove` also runs."""

import signal
import sys

from kdgrove import _native


def main() -> int:
    """Run the command with this process's arguments, and return its exit status."""
    # The command ends the process itself on Ctrl-C. Python's handler would only note the signal,
    # and raise KeyboardInterrupt after an update that was committed in spite of it. SIGPIPE stays
    # ignored, as it is in a Rust program, so that a closed pipe is an ordinary error of the write.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.command(["kdgrove", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
