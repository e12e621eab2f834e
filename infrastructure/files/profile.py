"""A profile: the reading options for one source, in TOML, under the names of their flags."""

import tomllib
from datetime import date
from pathlib import Path
from typing import Any

from clearbook.domain.refusal import quote
from clearbook.infrastructure.files import limits
from clearbook.infrastructure.files.fault import FileFault
from clearbook.infrastructure.files.formats.text import decoded
from clearbook.infrastructure.files.options import likely_meant

_TEXTS = ("type", "date-format", "decimal", "encoding", "timezone", "trading-day", "opening")
_FLAGS = ("make-ids", "only-listed", "fees", "with-terms")
_LISTS = ("sheet", "table")
_PAIRS = ("column", "set")
_KEYS = (*_TEXTS, *_FLAGS, *_LISTS, *_PAIRS, "header")
_PLURALS = {"sheets": "sheet", "tables": "table", "columns": "column", "values": "set"}


def read_profile(path: Path) -> dict[str, Any]:
    """Each option as its flag would give it: a text, true or false, or a list of texts. Raises ValueError."""
    try:
        written = _document(path)
        options = {_flag(name): value for name, value in written.items()}
        if len(options) < len(written):
            raise ValueError("it gives one option under two names; keep one")
        return {flag: _value(flag, value) for flag, value in options.items()}
    except OSError as error:
        cause = f"it cannot be read ({error.strerror or error}); check its name and folder"
    except tomllib.TOMLDecodeError as error:
        cause = f"it is not valid TOML ({error}); put quotes round texts, and round headings that are not plain Latin"
    except RecursionError:
        cause = "it nests too deeply; give plain options"
    except FileFault:
        cause = "it is not text in UTF-8; save it so"
    except ValueError as error:
        cause = str(error)
    raise ValueError(f"--profile {path}: {cause}")


def _document(path: Path) -> dict[str, Any]:
    if path.exists() and not path.is_file():
        raise ValueError("it is not a plain file; name a TOML file")
    if path.stat().st_size > limits.LARGEST_PROFILE:
        raise ValueError(f"it is over {limits.LARGEST_PROFILE // 1024} KiB; give a file that holds only options")
    # A number is kept as it was written, and never becomes a float.
    return tomllib.loads("".join(decoded(path, None).chunks()).removeprefix("\ufeff"), parse_float=str)


def _flag(name: str) -> str:
    flag = name.lower().replace("_", "-").removeprefix("--")
    flag = _PLURALS.get(flag, flag)
    if flag not in _KEYS:
        close = likely_meant(flag, _KEYS)
        raise ValueError(f"{quote(name)} is no reading option{close}; give only {', '.join(_KEYS)}")
    return flag


def _value(flag: str, value: object) -> object:
    if flag in _FLAGS:
        if not isinstance(value, bool):
            raise ValueError(f"{flag} is {quote(value)}; give true or false, with no quotes")
        return value
    if flag in _PAIRS and isinstance(value, dict):
        return [f"{name}={_text(f'{flag}.{quote(name)}', each)}" for name, each in value.items()]
    if flag in _TEXTS:
        return _text(flag, value)
    texts = [_text(flag, each) for each in (value if isinstance(value, list) else [value])]
    return ",".join(texts) if flag == "header" else texts


def _text(name: str, value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str | int | date):
        raise ValueError(f"{name} is {quote(value)}; give a text in quotes")
    return value.isoformat() if isinstance(value, date) else str(value)
