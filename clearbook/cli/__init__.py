"""The command line. `group` lists the commands, `common` has what they share, and each other module defines some.

This module imports nothing that is slow, so that `main` is there to hear a Ctrl-C while the rest is being loaded.
"""

import gc
import os
import signal
import sys


def main() -> None:
    # A day's millions of objects hold no cycles, and looking for some would cost a tenth of an ingest.
    gc.set_threshold(200_000, 50, 100)
    # Lets the thread that feeds the database have the GIL without waiting 5 ms each time.
    sys.setswitchinterval(0.001)
    # A library that is being imported can turn KeyboardInterrupt into an error of its own, so none is raised.
    usual = signal.getsignal(signal.SIGINT)
    if usual is signal.default_int_handler:
        signal.signal(signal.SIGINT, _leave_at_once)
    from clearbook.cli.group import cli

    signal.signal(signal.SIGINT, usual)
    if signal.getsignal(signal.SIGTERM) is signal.SIG_DFL:
        signal.signal(signal.SIGTERM, _terminate)
    cli(prog_name="clearbook")


def _terminate(*_: object) -> None:
    from clearbook.cli.common import Terminated

    raise Terminated


def _leave_at_once(number: int, _: object) -> None:
    os.write(2, b"clearbook: interrupted before it began\n")
    os._exit(128 + number)


def __getattr__(name: str) -> object:
    """Loads `cli`, the group of all commands, when it is first asked for."""
    if name != "cli":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from clearbook.cli.group import cli

    return cli
