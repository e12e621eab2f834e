"""`clearbook explain`."""

import json
from collections.abc import Iterator
from datetime import date, datetime

import click
import msgspec

from clearbook.cli.common import REFUSED, fail, view_options, with_store, write_out
from clearbook.infrastructure.output import printable
from clearbook.infrastructure.stores.base import Store
from clearbook.projections.explain import Explanation
from clearbook.reading import queries


@click.command
@click.argument("obligation")
@click.option("--format", type=click.Choice(["table", "json"]), default="table", help="Text to read, or JSON.")
@view_options
@with_store
def explain(
    store: Store, obligation: str, format: str, as_of: date | None, known_at: int | datetime | None, restated: bool
) -> None:
    """Tell an obligation's life: each amount with its formula, inputs, clause and source.

    \b
    Example:
      clearbook explain BR-9.12:1:B
    """
    with queries.viewing(store, as_of, known_at, restated) as view:
        found = queries.explanation(view, obligation)
    if found is None:
        fail(REFUSED, f"there is no obligation {obligation}; `clearbook obligations` lists them")
    if format == "json":
        click.echo(json.dumps(msgspec.to_builtins(found), indent=2))
    else:
        write_out("".join(f"{printable(line)}\n" for line in _lines(found)).encode())


def _lines(found: Explanation) -> Iterator[str]:
    yield found.obligation
    yield found.heading
    for step in found.steps:
        first, *further = step.text.split("\n")
        yield ""
        yield f"{step.date}  {first}"
        yield from (f"{'':12}{line}" for line in further)
        for label in ("formula", "clause", "terms", "source"):
            for number, line in enumerate(filter(None, (getattr(step, label) or "").split("\n"))):
                yield f"    {'' if number else label:8}{line}"
