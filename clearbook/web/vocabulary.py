"""Every parameter of an address, stated once for the routes that read it and for the OpenAPI schema."""

from typing import Any, NamedTuple

Schema = dict[str, Any]

#: In a page of the API.
USUAL_ROWS, MOST_ROWS = 1000, 5000
#: What the id of a message of the feed can be.
ID_KINDS = ("position", "event")

TEXT: Schema = {"type": "string"}
POSITION: Schema = {"type": "integer", "minimum": 0}
_FLAG: Schema = {"type": "boolean", "default": False}
_PLACE: Schema = {"anyOf": [POSITION, {"type": "string", "pattern": "^[0-9]+(-[0-9]+)?(~[0-9]+-[0-9]+)?$"}]}


class Parameter(NamedTuple):
    description: str
    schema: Schema = TEXT
    required: bool = False


#: Each of these sets the field of a Query that has its name.
OF_QUERIES = {
    "account": Parameter("Only this account."),
    "under": Parameter("Only this account and all below it in the register."),
    "code": Parameter("Only this series, such as ROSN-9.12."),
    "kind": Parameter("Only this kind."),
    "obligation": Parameter("Only this obligation's events."),
    "type": Parameter(
        "Only this type of event, or all of which it is one half: obligation.netted, obligation, netted."
    ),
    "by": Parameter("Only what was booked under this name."),
    "open": Parameter("Only those with open contracts.", _FLAG),
    "short": Parameter("Only accounts that are short of margin.", _FLAG),
    "due": Parameter("The deliveries that are staged, in place of those that are finished.", _FLAG),
    "group_by": Parameter("Sum the figures by these, with commas between them. Each row then has them and its sums."),
    "sort": Parameter("The column to sort by, with a minus before it for descending order."),
}
PARAMETERS = OF_QUERIES | {
    "from": Parameter("Only this date and later.", {"type": "string", "format": "date"}),
    "period": Parameter("A month, a quarter or a year: 2012-10, 2012-Q4 or 2012. It sets both `from` and `as_of`."),
    "as_of": Parameter("The books at the end of that trading day. Positions and balances also take a Moscow time."),
    "known_at": Parameter("Only what had been recorded by this position or time (UTC unless it has an offset)."),
    "restated": Parameter("As if each correction's record had been there from the start.", _FLAG),
    "limit": Parameter(
        f"The most rows in a page. More than {MOST_ROWS} counts as {MOST_ROWS}.",
        {"type": "integer", "minimum": 1, "default": USUAL_ROWS},
    ),
    "cursor": Parameter("The `next` of the page before. Keep the other parameters as they were."),
    "position": Parameter("The position of the event to prove.", {"type": "integer", "minimum": 1}, required=True),
    "since": Parameter("The whole text of the earlier checkpoint.", required=True),
    "checkpoint": Parameter("The whole text of a checkpoint to use in place of the published one."),
    "after": Parameter("Begin after this event or mark, named by its id or its position.", _PLACE),
    "ids": Parameter(
        "What the id of each message is. Ask for `event`: only then is a restored ledger noticed on resuming.",
        {"type": "string", "enum": list(ID_KINDS), "default": "position"},
    ),
    "Last-Event-ID": Parameter("The id of the last message received. It overrides `after`.", _PLACE),
}
FLAGS = tuple(name for name, each in PARAMETERS.items() if each.schema is _FLAG)
