"""Writes statements that can be sent: one to a file, or many into a folder."""

import re
from collections.abc import Iterator, Sequence
from datetime import date
from hashlib import sha256
from pathlib import Path

from clearbook.domain.money import exactly
from clearbook.domain.refusal import quote
from clearbook.infrastructure.output.document import Document, write_document
from clearbook.infrastructure.output.replacing import replacing
from clearbook.infrastructure.progress import Progress
from clearbook.projections.reports.base import Query
from clearbook.projections.reports.hints import before_first_ingest, is_account, known_accounts, nearest
from clearbook.projections.views.view import View
from clearbook.reading import queries
from clearbook.reading.folders import draft_in
from clearbook.reading.queries import BadQuery
from clearbook.reading.statement_layout import common_facts, laid_out
from clearbook.reading.statements import statements

FORMATS = ("html", "xlsx")
_ENDINGS = {".html": "html", ".htm": "html", ".xlsx": "xlsx"}
_LONGEST_STEM = 60
_DEVICES = re.compile(r"CON|PRN|AUX|NUL|(COM|LPT)\d", re.IGNORECASE)


class UnknownAccount(BadQuery):
    """A statement of zeros for a mistyped name would look like a true one."""


def write(view: View, query: Query, target: Path, format: str | None, progress: Progress) -> dict[str, Path]:
    """Returns each account's file. `target` is a file if it ends as one does, and otherwise a new or empty folder."""
    ending = None if target.is_dir() else _ENDINGS.get(target.suffix.lower())
    if format not in (None, *FORMATS):
        raise BadQuery(f"a full statement is not written as {format}; give {' or '.join(FORMATS)}")
    if ending:
        if format not in (None, ending):
            raise BadQuery(f"{target} would not hold what its ending says; end it with .{format}")
        account, document = only_document(view, query)
        with replacing(target) as out:
            write_document(document, ending, out)
        return {account: target}
    if not target.is_dir() and (target.exists() or target.suffix[1:].isalpha()):
        remedy = "end it with .html or .xlsx, or name a folder; for a PDF, print the HTML"
        raise BadQuery(f"a full statement is not written to {target}; {remedy}")
    accounts, format = _chosen(view, query), format or "html"
    names = {account: f"{safe_name(account)}.{format}" for account in accounts}
    with draft_in(target, "sets of statements") as draft:
        for done, (account, document) in enumerate(_documents(view, accounts, query.since)):
            progress("Writing statements", done, len(accounts))
            with (draft / names[account]).open("xb") as out:
                write_document(document, format, out)
    return {account: target / name for account, name in names.items()}


def only_document(view: View, query: Query) -> tuple[str, Document]:
    if query.under is not None or len(query.values("account")) != 1:
        raise BadQuery("a statement is of one account, so give just one; several are written into a folder")
    (found,) = _documents(view, _chosen(view, query), query.since)
    return found


def _documents(view: View, accounts: Sequence[str], since: date | None) -> Iterator[tuple[str, Document]]:
    facts = common_facts(view, since)
    for statement in statements(view, accounts, since):
        with exactly():
            document = laid_out(statement, facts)
        yield statement.account, document


def _chosen(view: View, query: Query) -> list[str]:
    if too_early := before_first_ingest(view):
        raise BadQuery(too_early)
    if query.since and query.since > view.as_of:
        raise BadQuery(f"the period begins on {query.since}, after its end on {view.as_of}; check the two dates")
    for text in (*query.values("account"), *query.values("under")):
        if not is_account(view, name := queries.read_name(text, "account")):
            raise UnknownAccount(f"there is no account {quote(name)}{nearest(name, known_accounts(view))}")
    chosen = queries.chosen_accounts(view, query)
    if not (accounts := known_accounts(view) if chosen is None else chosen):
        raise BadQuery("that chooses no account; `clearbook accounts` shows who is under whom")
    return accounts


def safe_name(account: str) -> str:
    """A file's name that is this account's alone on any system, even one that takes no heed of letter case.

    An id of capitals, digits, `-` and `_` is its own. Any other is made plain, and gains `~` and part of its hash.
    """
    if re.fullmatch(rf"[A-Z0-9][A-Z0-9_-]{{0,{_LONGEST_STEM}}}", account) and not _DEVICES.fullmatch(account):
        return account
    plain = re.sub(r"[^\w-]+", "_", account).strip("_-")[: _LONGEST_STEM - 10] or "account"
    return f"{plain}~{sha256(account.encode()).hexdigest()[:12]}"
