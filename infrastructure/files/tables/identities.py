"""The check that --set never gives several rows one identity, which would merge them or set them in conflict."""

from clearbook.domain.records.models import RECORDS
from clearbook.infrastructure.files.fault import FileFault
from clearbook.infrastructure.files.layouts.layout import Fields
from clearbook.infrastructure.files.tables.matching import Match


class Identities:
    """The rows whose identity --set has had a part in, over all the files of one command."""

    def __init__(self) -> None:
        self._rows: dict[tuple[str, ...], tuple[int, list[str]]] = {}

    def require_new(self, match: Match, given: str, record: Fields, line: int, cells: list[str]) -> None:
        """A row that is given again is only a duplicate, but two equal fills on two lines are two trades."""
        values = record | {"code": record.get("code", "").upper()}
        identity = (match.layout.type, *(values.get(field, "") for field in _identifying(match)))
        first_line, first_cells = self._rows.setdefault(identity, (line, cells))
        if cells != first_cells or (given == "id" and line != first_line):
            making = ", or give --make-ids" if (given, match.layout.type) == ("id", "trade") else ""
            raise FileFault(
                f"--set {given} gives this row the same identity as an earlier one (line {first_line}); "
                f"drop that option, and name the column that tells them apart with --column THEIRS={given}{making}",
                line,
                "invalid_field",
            )


def given_by_set(match: Match) -> str | None:
    """The part of a record's identity that --set gives. Where the rows have ids, those tell them apart."""
    fields = _identifying(match)
    return next((field for field in (["id"] if "id" in fields else fields) if field in match.values), None)


def _identifying(match: Match) -> list[str]:
    model = RECORDS.get(match.layout.type)
    return [field.rstrip("_") for field in model.identified_by] if model else []
