"""Reads a PostgreSQL URL, and says why it cannot be reached, without ever showing its password."""

import os
import re

import psycopg
from psycopg.conninfo import conninfo_to_dict

from clearbook.infrastructure.stores.base import StorageError, Unavailable
from clearbook.infrastructure.stores.postgres_refusal import sqlstate_of_refusal

_SECRETS = ("password", "sslpassword", "oauth_client_secret", "scram_client_key", "scram_server_key")
_MALFORMED = (
    "the PostgreSQL URL is malformed; write it as postgresql://USER:PASSWORD@HOST:PORT/DATABASE?OPTION=VALUE, "
    "with any @ / ? & or % inside a part percent-encoded (%40 %2F %3F %26 %25)"
)
# With keepalives a server that vanishes without a word is noticed in a minute, not in two hours.
_DEFAULTS = {
    "fallback_application_name": "clearbook",
    "keepalives_idle": "30",
    "keepalives_interval": "10",
    "keepalives_count": "3",
}
_CHECK_USER, _CHECK_OPTIONS = "check the user and the password", "check the options in the URL"
_CHECK_DATABASE = "check its name, or make it with createdb"
_ASK = "ask the server's administrator to let this user in"
# By SQLSTATE: the causes that do not pass by themselves.
_REMEDIES = {
    "28P01": _CHECK_USER,
    "28000": f"{_CHECK_USER}, or {_ASK}",
    "3D000": _CHECK_DATABASE,
    "42501": _ASK,
    **dict.fromkeys(("22023", "42601", "42704", "55P02"), _CHECK_OPTIONS),
}
# libpq has no codes for its own errors, and PgBouncer has this one for all. Both speak only English here.
_POOLERS_CODE = "08P01"
_REMEDIES_BY_WORDS = {
    r"password|authentication|role .* (does not exist|is not permitted)": _CHECK_USER,
    r"database .* does not exist|no such database": _CHECK_DATABASE,
    r"pg_hba\.conf|permission denied for database": _ASK,
    r"invalid .*value|bad value": _CHECK_OPTIONS,
}


class Address:
    def __init__(self, url: str) -> None:
        parts = _parts(url)
        if parts is None:
            raise StorageError(_MALFORMED)
        patience = {"connect_timeout": os.environ.get("PGCONNECT_TIMEOUT", "10")}
        self.parameters = _DEFAULTS | patience | parts | {"client_encoding": "UTF8"}
        user = f"{parts['user']}@" if "user" in parts else ""
        port = f":{parts['port']}" if "port" in parts else ""
        self.name = f"postgresql://{user}{parts.get('host', '')}{port}/{parts.get('dbname', '')}"

    def unreachable(self, error: Exception) -> StorageError:
        """Says why connecting failed. The driver's exception holds the password, so it must not be chained."""
        lines = str(error).splitlines() or [type(error).__name__]
        cause = " ".join(re.split(r"failed: (?:\w+:  )?|FATAL: ", lines[0])[-1].split())
        # A subclass is a timeout, and any other error is the driver's own.
        state = sqlstate_of_refusal(self.parameters) if type(error) is psycopg.OperationalError else None
        if state is None or state == _POOLERS_CODE:
            remedy = next((each for words, each in _REMEDIES_BY_WORDS.items() if re.search(words, cause)), None)
        else:
            remedy = _REMEDIES.get(state)
        if remedy:
            return StorageError(f"cannot connect to {self.name}: {cause}; {remedy}")
        return Unavailable(f"cannot connect to {self.name}: {cause}; check the host and port, and that the server runs")


def cause_of(error: psycopg.Error) -> str:
    """Gives the cause in one line, for an error on a connection that was made."""
    return " ".join((error.diag.message_primary or str(error).partition("\n")[0]).split())


def _parts(url: str) -> dict[str, str] | None:
    """Splits a URL. Returns None if libpq cannot, or would take a piece of the password for what messages show."""
    credentials, _, _ = url.partition("://")[2].rpartition("@")
    if re.search(r"[@/]|^[^:]*\?|password=", credentials) or "\0" in url:
        return None
    try:
        parts = {key: str(value) for key, value in conninfo_to_dict(url).items()}
    except (psycopg.Error, UnicodeError):
        return None
    shown = " ".join(value for key, value in parts.items() if key not in _SECRETS)
    if re.search(r"(password|pwd)\s*=", shown, re.IGNORECASE) or not shown.isprintable():
        return None
    return parts if re.fullmatch(r"[0-9]{0,5}(,[0-9]{0,5})*", parts.get("port", "")) else None
