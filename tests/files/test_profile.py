"""The reading options as commands take them: typed, or saved in a profile."""

from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from clearbook.infrastructure.files import limits
from clearbook.infrastructure.files.profile import read_profile
from tests.files.support import run
from tests.files.test_fuzz import damaged, quick

PROFILE = """\
header = ["", "time", "code", "side", "qty", "price"]
make-ids = true
timezone = "Asia/Omsk"
trading_day = 2013-03-05

[set]
account = "Счёт 1"
"""
EXPORT = "x;22:30:00;TTM3;B;2;20 100\ny;13:00:00;TTM3;S;1;20 200\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("listing.csv").write_text("code,first_trading_day\nTATN-6.13,2012-12-17\n")
    Path("export.txt").write_text(EXPORT)


def ingest(profile, *words):
    Path("desk.toml").write_bytes(profile.encode() if isinstance(profile, str) else profile)
    return run("ingest", "listing.csv", "export.txt", "--profile", "desk.toml", *words)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1251"])
def test_a_profile_serves_ingest_and_reconcile(encoding):
    assert ingest(PROFILE.replace("\n", "\r\n").encode(encoding)).exit_code == 0
    trades = run("trades", "--format", "csv").stdout
    assert "2013-03-04T19:30:00" in trades and "Счёт 1" in trades
    assert "Compared 2; found no difference" in run("reconcile", "export.txt", "--profile", "desk.toml").stderr


def test_a_typed_option_counts_before_the_profiles():
    assert ingest(PROFILE, "--set", "account=B", "--trading-day", "2013-03-06").exit_code == 0
    assert "B,TATN-6.13,1" in run("positions", "--format", "csv").stdout
    assert "2013-03-05T19:30:00" in run("trades", "--format", "csv").stdout


def test_a_date_may_be_typed_day_first():
    assert ingest(PROFILE, "--trading-day", "6.03.2013", "--opening", "06.03.2013").exit_code == 0
    assert "2013-03-05T19:30:00" in run("trades", "--format", "csv").stdout


@pytest.mark.parametrize(
    ("profile", "cause"),
    [
        ("time-zone = 'UTC'", "(is it timezone?)"),
        ("timezone = 'Mars'", "'Mars' is not known"),
        ("type = 'deal'", "'deal' is not known"),
        ("fees = 'no'", "give true or false"),
        ("opening = 'soon'", "must be a date"),
        ("header = 'id,tiem'", "(is it time?)"),
        ("set = ['account']", "FIELD=VALUE"),
        ("[set]\naccount = ['A']", "give a text"),
        ("[column]\nСчет = 'account'", "not valid TOML"),
        ("a = " + "[" * 5000, "nests too deeply"),
        ("#" * (limits.LARGEST_PROFILE + 1), "over 64 KiB"),
    ],
    ids=range(11),
)
def test_a_bad_profile_is_wrong_usage(profile, cause):
    done = ingest(profile)
    assert (done.exit_code, "--profile desk.toml: " in done.stderr, cause in done.stderr) == (2, True, True)


@pytest.mark.parametrize("name", ["absent.toml", "."])
def test_a_profile_that_is_no_file_is_wrong_usage(name):
    assert run("ingest", "export.txt", "--profile", name).exit_code == 2


@quick
@given(damaged([PROFILE], st.sampled_from([*"\"'[]{}=.,\n\x00", "1e999", "true", "[[set]]", "10:00:00"])))
def test_a_damaged_profile_gives_options_or_a_clear_refusal(content):
    Path("desk.toml").write_text(content, encoding="utf-8")
    try:
        assert all(isinstance(each, str | bool | list) for each in read_profile(Path("desk.toml")).values())
    except ValueError as error:
        assert str(error).startswith("--profile desk.toml: ") and "; " in str(error)


@pytest.mark.parametrize("narrowing", [("--only-listed",), ("--code", "TATN-6.13")])
def test_reconcile_leaves_out_other_instruments_but_no_fault_of_a_listed_one(narrowing):
    ingest(PROFILE)
    words = "reconcile", "export.txt", "--profile", "desk.toml"
    Path("export.txt").write_text(EXPORT + "z;13:00:00;Сбербанк;B;1;99\nz;13:00:00;SiM3;B;1;31 000\n", "utf-8")
    assert run(*words).exit_code == 1
    done = run(*words, *narrowing)
    assert (done.exit_code, "unlisted_series" in done.stderr, "'Сбербанк', 'SiM3'" in done.stderr) == (0, True, True)
    Path("export.txt").write_text(EXPORT + "z;13:00:00;TTM3;B;0;99\n")
    assert "export.txt:3: invalid_field" in run(*words, *narrowing).stderr
