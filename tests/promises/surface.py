"""Everything public, a fact a line. Run it to add what is new to interface.txt."""

import dataclasses
import inspect
import json
from pathlib import Path
from typing import Unpack, get_args, get_origin

import click
from pydantic import BaseModel

import clearbook
from clearbook import events, records, rows
from clearbook.cli import cli
from clearbook.domain.refusal import Code
from clearbook.infrastructure.stores import open_store
from clearbook.web.app import create_app
from clearbook.web.pages import PAGES
from clearbook.web.streams import Streams
from tests.operations.processes import output

PINNED = Path(__file__).with_name("interface.txt")


def pinned():
    return set(PINNED.read_text().splitlines())


def surface():
    return {
        *_python(),
        *_commands("clearbook", cli),
        *_routes(),
        *_events(),
        *(f"error {code}" for code in get_args(Code)),
    }


def _input(owner, name, required):
    """An old program gives no input that is new, so a new `requires` breaks it, unless its owner is new too."""
    yield f"{owner}: takes {name}"
    if required:
        yield f"{owner}: requires {name}"


def _python():
    for module in (clearbook, records, rows, events):
        for name in module.__all__:
            yield from _object(f"python {module.__name__}.{name}", getattr(module, name))


def _object(owner, thing):
    yield owner
    if inspect.isroutine(thing):
        for number, each in enumerate(
            each for each in inspect.signature(thing).parameters.values() if each.name != "self"
        ):
            if get_origin(each.annotation) is Unpack:
                yield from (f"{owner}: takes {name}" for name in get_args(each.annotation)[0].__annotations__)
                continue
            yield from _input(owner, each.name, each.default is each.empty and each.kind is not each.VAR_POSITIONAL)
            if each.kind is each.POSITIONAL_OR_KEYWORD:
                yield f"{owner}: argument {number} is {each.name}"
    elif not inspect.isclass(thing):
        return
    elif issubclass(thing, BaseModel):
        for name, field in thing.model_fields.items():
            yield from _input(owner, field.alias or name, field.is_required())
    elif fields := getattr(thing, "__struct_fields__", None):
        # An event takes its fields by name only, so their order is no part of its shape.
        by_name = ".events." in owner
        yield from (f"{owner}: {'has' if by_name else f'column {n} is'} {name}" for n, name in enumerate(fields))
    elif dataclasses.is_dataclass(thing):
        yield from (f"{owner}: has {field.name}" for field in dataclasses.fields(thing))
    else:
        for name in (name for name in vars(thing) if not name.startswith("_")):
            yield from _object(f"{owner}.{name}", getattr(thing, name))


def _commands(path, command):
    yield (owner := f"command {path}")
    for parameter in command.params:
        for flag in parameter.opts:
            yield from _input(owner, flag, parameter.required)
            yield from (f"{owner}: {flag} may be {each}" for each in getattr(parameter.type, "choices", ()))
    if isinstance(command, click.Group):
        for name in command.list_commands(None):
            yield from _commands(f"{path} {name}", command.get_command(None, name))


def _routes():
    for path, methods in create_app(open_store("unused.db"), Streams()).openapi()["paths"].items():
        for method, operation in methods.items():
            yield (owner := f"route {method.upper()} {path}")
            for parameter in operation.get("parameters", ()):
                yield from _input(owner, parameter["name"], parameter.get("required"))
    yield from (
        f"page {method} {route.path}" for router in PAGES for route in router.routes for method in route.methods
    )


def _events():
    for type, schema in json.loads(output("schema")).items():
        yield (owner := f"event {type}")
        yield from _fields(owner, "data", schema, schema.get("$defs", {}))


def _fields(owner, path, schema, shared):
    schema = shared[schema["$ref"].rpartition("/")[2]] if "$ref" in schema else schema
    for choice in schema.get("anyOf", ()):
        yield from _fields(owner, path, choice, shared)
    if "type" in schema and schema["type"] != "null":
        yield f"{owner}: {path} is {schema['type']}"
    if isinstance(schema.get("items"), dict):
        yield from _fields(owner, f"{path}[]", schema["items"], shared)
    for name, inner in schema.get("properties", {}).items():
        yield from _fields(owner, f"{path}.{name}", inner, shared)
    yield from (f"{owner}: {path} always has {name}" for name in schema.get("required", ()))


if __name__ == "__main__":
    PINNED.write_text("".join(f"{line}\n" for line in sorted(pinned() | surface())))
