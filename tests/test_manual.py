"""The manual's examples run, and what it refers to exists."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import get_args

import pytest

from clearbook.domain.records.models import RECORDS
from clearbook.domain.records.parsing import field_names
from clearbook.domain.refusal import Code
from tests.support.books import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(console|python)\n(.*?)^```", re.M | re.S)


def text_of(name):
    return (ROOT / "docs" / "reference" / name).read_text(encoding="utf-8")


def run(command, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = {name: value for name, value in os.environ.items() if not name.startswith("CLEARBOOK_")} | {
        "PATH": path
    }
    return subprocess.run(
        command, cwd=folder, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, encoding="utf-8"
    )


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda page: page.name
)
def test_the_examples_give_what_the_page_shows(page, tmp_path):
    """In order, in one folder; `...` stands for anything."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    for language, block in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            done = run([sys.executable, "-c", block], tmp_path)
            assert done.returncode == 0, done.stdout
            continue
        for command, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", block, re.M):
            done = run(["bash", "-c", command], tmp_path)
            pattern = (
                re.escape(shown)
                .replace(re.escape("...\n"), "...")
                .replace(re.escape("..."), "...")
                .replace("...", ".*")
            )
            assert re.fullmatch(pattern, done.stdout, re.S), f"{command}\n{done.stdout}"
            assert done.returncode == 0 or (done.returncode == 1 and shown.strip() != "..."), (
                f"{command}\n{done.stdout}"
            )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


def test_each_clause_names_a_test_that_exists():
    tests = "".join(path.read_text("utf-8") for path in (ROOT / "tests" / "rules").glob("*.py"))
    rows = re.findall(r"^\| (?!clause)(.+?) \| (.+?) \| (?:`(\w+)`)? ?\|$", text_of("clauses.md"), re.M)
    assert len(rows) > 80
    for clause, what, test in rows:
        assert f"def test_{test}(" in tests if test else what.startswith("**Outside.**"), clause


def test_every_field_and_error_code_is_in_the_manual():
    page = text_of("records.md")
    for type, model in RECORDS.items():
        row = next(line for line in page.splitlines() if line.startswith(f"| `{type}` |"))
        assert set(field_names(model)) <= set(re.findall(r"\w+", row)), type
    assert [code for code in get_args(Code) if f"`{code}`" not in page] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_files_that_a_page_names_exist(page):
    named = re.findall(
        r"`((?:clearbook|domain|projections|infrastructure|tests|scripts)/[\w./-]*)`", page.read_text("utf-8")
    )
    assert [each for each in named if not (ROOT / each.replace("format-N", "format-1")).exists()] == []
