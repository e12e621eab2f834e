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
from clearbook.projections.reports import REPORTS
from tests.support.books import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(console|python)\n(.*?)^```", re.M | re.S)


def text_of(name):
    return (ROOT / "docs" / "reference" / name).read_text(encoding="utf-8")


def run(command, folder):
    """`INSTALLED_IN` names the folder of another installation's command, to try that in place of this one."""
    path = f"{os.environ.get('INSTALLED_IN') or Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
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
    """In order, in one folder; `...` stands for anything. The tutorial needs no file of the checkout."""
    if page.name != "tutorial.md":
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
    lines = [line for line in text_of("clauses.md").splitlines() if line.startswith("| ") and "| test |" not in line]
    assert len(lines) > 50
    for line in lines:
        *_, what, test, _ = (cell.strip(" `") for cell in line.split("|"))
        assert f"def test_{test}(" in tests if test else what.startswith("**Outside.**"), line


def test_every_report_is_in_the_manual_with_its_columns_and_filters():
    lines = text_of("reports.md").splitlines()
    for name, report in REPORTS.items():
        row = next(line for line in lines if line.startswith(f"| `{name}` |"))
        *_, columns, filters, _ = (cell.strip().split(", ") for cell in row.split("|"))
        assert columns == list(report.columns)
        assert filters == [each.replace("since", "from") for each in report.filters]


def test_the_python_reference_is_current(tmp_path):
    done = run([sys.executable, ROOT / "scripts" / "python-reference", tmp_path / "python.md"], tmp_path)
    assert done.returncode == 0, done.stdout
    assert (tmp_path / "python.md").read_text("utf-8") == text_of("python.md"), "run scripts/python-reference"


def test_the_index_leads_to_every_page():
    docs = ROOT / "docs"
    linked = {docs / each for each in re.findall(r"\]\(([^)#]+)", (docs / "index.md").read_text("utf-8"))}
    assert linked == set(docs.rglob("*.md")) - {docs / "index.md"}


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
