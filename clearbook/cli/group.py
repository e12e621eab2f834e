"""The `clearbook` command: its list of commands, and how any of them fails."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from importlib import import_module
from typing import cast

import click

from clearbook.cli.common import BUG, INTERRUPTED, REFUSED, STORAGE, TERMINATED, USAGE, Terminated, fail
from clearbook.domain.refusal import Breach, quote
from clearbook.infrastructure.integrity import Discrepancy
from clearbook.infrastructure.stores.base import StorageError
from clearbook.projections.reports import REPORTS
from clearbook.reading.queries import BadQuery

# Each command's module is imported only when it is asked for, so that a small report starts quickly.
_GROUPS = {
    "Book": {**dict.fromkeys(("ingest", "undo", "seal", "update-calendar"), "ingest"), "template": "files"},
    "Report": {
        **dict.fromkeys(REPORTS, "reports"),
        "explain": "explain",
        "sql": "sql",
        "statement": "statement",
        "reconcile": "files",
    },
    "Audit": {
        **dict.fromkeys(("verify", "keygen", "checkpoint", "prove", "check-proof", "witness"), "audit"),
        **dict.fromkeys(("export", "check-export"), "export"),
    },
    "Follow": dict.fromkeys(("watch", "feed", "schema"), "operations"),
    "Run": {"serve": "web", "token": "web", "copy": "operations", "rebuild": "audit"},
}
_COMMANDS = {name: module for group in _GROUPS.values() for name, module in group.items()}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        module = import_module(f"clearbook.cli.{_COMMANDS[cmd_name]}")
        command: click.Command = getattr(module, cmd_name.replace("-", "_"))
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        widest = max(map(len, _COMMANDS))
        for heading, names in _GROUPS.items():
            commands = ((name, cast(click.Command, self.get_command(ctx, name))) for name in names)
            with formatter.section(heading):
                formatter.write_dl(
                    [
                        (name.ljust(widest), each.get_short_help_str(formatter.width - widest - 6))
                        for name, each in commands
                    ]
                )

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        near = get_close_matches(args[0].lower(), _COMMANDS, n=1)
        if near and args[0] not in _COMMANDS and not ctx.resilient_parsing:
            ctx.fail(f"No such command {quote(args[0])}. Did you mean {near[0]!r}?")
        return super().resolve_command(ctx, args)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        with _failing_plainly():  # --help loads every command, which leaves time for a Ctrl-C.
            return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> object:
        with _failing_plainly():
            return super().invoke(ctx)


@contextmanager
def _failing_plainly() -> Iterator[None]:
    """Turns what can go wrong in any command into a message and an exit status."""
    try:
        yield
    except BadQuery as error:
        fail(USAGE, str(error))
    except Discrepancy as error:
        fail(REFUSED, str(error))
    except StorageError as error:
        fail(STORAGE, str(error))
    except Breach as error:
        fail(BUG, f"{error}. Nothing was booked. This is a fault in clearbook, not in your files; please report it")
    except MemoryError:
        fail(STORAGE, "out of memory, and nothing was half written; give it more, or split the files")
    except KeyboardInterrupt as error:
        status = TERMINATED if isinstance(error, Terminated) else INTERRUPTED
        fail(status, "interrupted; no ledger or output file is left half written, so it is safe to run it again")
    except BrokenPipeError:  # Its reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(0)
    except OSError as error:
        fail(STORAGE, f"{error.filename or 'output'}: {error.strerror or error}; check the path and the disk")


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.option("--db", metavar="PATH|URL", help="The ledger; it may also follow the command.")
@click.version_option(package_name="clearbook")
def cli(db: str | None) -> None:
    """A ledger of exchange futures obligations: right to the kopeck, and provably unaltered.

    Exit status: 0 done; 1 input refused, or a check found a difference; 2 wrong usage; 3 storage unavailable or busy;
    70 a fault in clearbook; 130 or 143 interrupted.

    \b
    Example:
      clearbook ingest listings.csv trades.csv clearings.csv
      clearbook positions --as-of 2012-09-14

    \b
    For completion by Tab, put this into ~/.bashrc (with zsh_source, into ~/.zshrc):
      eval "$(_CLEARBOOK_COMPLETE=bash_source clearbook)"
    """
