"""The commands `serve` and `token`."""

import gc
import re
from contextlib import nullcontext
from datetime import UTC, datetime
from pathlib import Path

import click

from clearbook.cli.common import REFUSED, USAGE, fail, location, say, table_options, waiting, with_store, write_rows
from clearbook.domain.refusal import quote
from clearbook.infrastructure.log import schema
from clearbook.infrastructure.stores.base import Store
from clearbook.infrastructure.tokens import TokenRefused, Tokens
from clearbook.reading import queries

_COLUMNS = ("name", "accounts", "status", "created_at", "expires_at", "revoked_at", "under", "writes")
_MOST_ACCOUNTS = 1000
_SECONDS_IN = {"s": 1, "m": 60, "h": 3600, "d": 86_400}


@click.command
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
@click.option("--port", type=click.IntRange(0, 65535), default=8000, show_default=True, help="0 takes any free one.")
@click.option(
    "--access-log",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Add a line for each request to this file.  [default: standard error]",
)
@click.option(
    "--checkpoint",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Show this file as the latest published checkpoint. It is read afresh for each request.",
)
@click.option("--write", is_flag=True, help="Also book the records that a writing token posts.")
@click.option(
    "--verify-every",
    metavar="TIME",
    callback=lambda _, __, text: None if text is None else _seconds(text),
    help="Run verify beside the server: at once, and again after each such pause, as in 24h.",
)
@waiting(30)
@with_store
def serve(
    store: Store,
    host: str,
    port: int,
    access_log: Path | None,
    checkpoint: Path | None,
    write: bool,
    verify_every: int | None,
) -> None:
    """Serve the web pages and the HTTP API to those who have a token. It only reads, unless --write is given.

    \b
    Example:
      clearbook token create regulator
      clearbook serve --port 8000
    """
    from clearbook.web import server
    from clearbook.web.access_log import AccessLog
    from clearbook.web.verifier import Verifier

    if not any(each.status(datetime.now(UTC)) == "active" for each in Tokens(store).all()):
        say("warning: no token is active, so no one can sign in; make one with `clearbook token create NAME`")
    if write:
        with schema.opened(store) as db:
            schema.require_ledger(db, store.name, report_tables="current")
    if checkpoint:
        _check_published(checkpoint)
    log = AccessLog(access_log)
    try:
        listener = server.listen(host, port)
    except (OSError, UnicodeError, TypeError) as error:
        cause = getattr(error, "strerror", None) or "it is no address"
        fail(USAGE, f"cannot listen on {quote(host)}, port {port}: {cause}; give another --host or --port")
    if not server.is_local(listener):
        say("warning: tokens and figures cross the network unencrypted; put a proxy that speaks HTTPS in front")
    say(f"Serving {store.name} at {server.address(listener)}; stop it with Ctrl+C.")
    ready = server.Server(store, log, checkpoint, writes=write)
    # Unlike an ingest, requests leave cycles behind, and collecting a great heap of them at once would stall everyone.
    gc.freeze()
    gc.set_threshold(10_000, 10, 10)
    address = location(click.get_current_context().params["db"])
    with Verifier(address, verify_every, ready.app_state, say) if verify_every else nullcontext():
        ready.run_on(listener)


def _seconds(text: str) -> int:
    if not (found := re.fullmatch(r"([1-9][0-9]{0,4}) ?([smhd])", text.strip().lower())):
        raise click.BadParameter(f"{quote(text)} is no length of time; write 90s, 30m, 24h or 7d")
    return int(found[1]) * _SECONDS_IN[found[2]]


def _check_published(checkpoint: Path) -> None:
    from clearbook.infrastructure.integrity import Discrepancy
    from clearbook.web.integrity import read_checkpoint

    if not checkpoint.exists():
        say(f"warning: there is no checkpoint at {checkpoint} yet; write one with `clearbook checkpoint --output`")
        return
    try:
        read_checkpoint(checkpoint)
    except Discrepancy as error:
        fail(USAGE, f"{checkpoint}: {error}")


@click.group
def token() -> None:
    """Create, list and revoke the tokens that open the web pages and the HTTP API.

    \b
    Example:
      clearbook token create regulator
    """


def _expiry(text: str, now: datetime) -> datetime:
    try:
        time = queries.with_zone(datetime.fromisoformat(queries.year_first(text))).astimezone(UTC)
    except (ValueError, OverflowError):
        fail(USAGE, f"--expires {quote(text)} is neither a date nor a time; write 2030-01-31 or 2030-01-31T18:00:00")
    if time <= now:
        fail(USAGE, f"--expires {quote(text)} has passed; give a later time (UTC unless it has an offset)")
    return time


@token.command
@click.argument("name")
@click.option("--account", multiple=True, metavar="ACCOUNT", help="Show only this account; give it once for each.")
@click.option("--under", multiple=True, metavar="ACCOUNT", help="Show this account and whoever is below it now.")
@click.option("--write", is_flag=True, help="Let it post records. It then sees all accounts.")
@click.option("--expires", metavar="DATE|TIME", help="When it stops working (UTC unless it has an offset).")
@with_store
def create(
    store: Store, name: str, account: tuple[str, ...], under: tuple[str, ...], write: bool, expires: str | None
) -> None:
    """Print a new token. Only its hash is kept, so it cannot be shown again.

    \b
    Example:
      clearbook token create alfa-auditor --account ALFA --expires 2030-01-31
    """
    now = datetime.now(UTC)
    name = queries.read_name(name, "name")
    accounts = sorted({queries.read_name(each, "account") for each in account})
    members = sorted({queries.read_name(each, "account") for each in under})
    if write and (accounts or members):
        fail(USAGE, "a record can bear on any account, so a token for some cannot write; make two tokens")
    if len(accounts) > _MOST_ACCOUNTS:
        fail(USAGE, f"a token may name {_MOST_ACCOUNTS} accounts at most; share them among several, or use --under")
    expires_at = None if expires is None else _expiry(expires, now)
    with queries.viewing(store) as view:
        known = {each for each, _ in view.holdings(accounts)}
        unregistered = [each for each in members if not view.register.entries(each)]
    try:
        click.echo(Tokens(store).create(name, accounts or None, expires_at, now, members, write))
    except TokenRefused as error:
        fail(REFUSED, str(error))
    for unknown in unregistered:
        say(f"warning: {quote(unknown)} is not in the register yet, so no account is below it; check its spelling")
    for unknown in sorted(set(accounts) - known):
        say(f"warning: the books have no account {quote(unknown)} yet; check its spelling and letter case")


@token.command("list")
@table_options
@with_store
def list_(store: Store, format: str | None, target: Path | None) -> None:
    """Show every token ever made, without its secret. One with neither accounts nor under sees them all.

    \b
    Example:
      clearbook token list
    """
    now = datetime.now(UTC)
    rows = []
    for each in Tokens(store).all():
        times = (time and time.replace(microsecond=0) for time in (each.created_at, each.expires_at, each.revoked_at))
        accounts, under = (", ".join(sorted(names or ())) or None for names in (each.accounts, each.under))
        rows.append((each.name, accounts, each.status(now), *times, under, each.writes))
    write_rows(rows, _COLUMNS, format, target)


@token.command
@click.argument("name")
@with_store
def revoke(store: Store, name: str) -> None:
    """End a token at once, on every server, with the streams that it has open.

    \b
    Example:
      clearbook token revoke alfa-auditor
    """
    name = queries.read_name(name, "name")
    try:
        Tokens(store).revoke(name, datetime.now(UTC))
    except TokenRefused as error:
        fail(REFUSED, str(error))
    say(f"Revoked the token {quote(name)}.")
