"""Keys, checkpoints and proofs, as an auditor uses them."""

import json
import stat

import pytest

from clearbook.audit.proofs import check_proof
from clearbook.infrastructure.integrity import Discrepancy
from clearbook.infrastructure.integrity.checkpoints import PublicKey
from tests.operations.processes import invoke, output
from tests.support.books import CORRECTION_FILE, MARKET_FILES, evening, record
from tests.support.tampering import tamper

AGAINST = ("verify", "--checkpoint", "checkpoint", "--public-key", "house.pub")
SINCE = ("verify", "--since", *AGAINST[2:])


def test_a_private_key_is_its_owners_alone_and_is_never_overwritten(signed):
    secret = (signed / "house.key").read_text()
    assert stat.S_IMODE((signed / "house.key").stat().st_mode) == 0o600
    assert invoke("keygen", "house").exit_code == 1
    assert (signed / "house.key").read_text() == secret


def test_a_checkpoint_holds_as_the_log_grows(signed, ledger):
    size = ledger.verify()
    ledger.ingest([evening("2012-10-01", "ROSN-12.12", 21400)])
    assert f"the first {size} are those that house signed" in output(*AGAINST)
    assert invoke("prove", size + 1, "--checkpoint", "checkpoint").exit_code == 1


@pytest.mark.parametrize(
    ("more", "message"), [([], "cut short"), ([evening("2012-10-30", "ROSN-12.12", 21500)], "rewritten")]
)
def test_a_log_cut_short_or_rewritten_with_fresh_hashes_fails_against_a_checkpoint(signed, more, message):
    (signed / "more.jsonl").write_text(
        "".join(json.dumps(each) for each in more or [record("calendar", date="2030-01-01", trading=False)])
    )
    for files in (MARKET_FILES, [CORRECTION_FILE], ["more.jsonl"]):
        output("ingest", "--db", "forged.db", *files)
    assert "Verified" in output("verify", "--db", "forged.db")
    for command in (AGAINST, SINCE):
        done = invoke(*command, "--db", "forged.db")
        assert (done.exit_code, message in done.stderr) == (1, True)


def test_since_checks_what_came_after_the_checkpoint_and_trusts_the_rest(signed, ledger, books):
    size = int((signed / "checkpoint").read_text("utf-8").split("\n")[1])
    assert output(*SINCE).startswith(f"Verified the 0 events after the {size} that house signed")
    head = ledger.ingest([evening("2012-10-01", "ROSN-12.12", 21400)]).position
    edit = "UPDATE stored_events SET recorded_at = recorded_at + 1 WHERE notification_id = ?"
    tamper(books, "stored_events", edit, [100])
    assert output(*SINCE).startswith(f"Verified the {head - size} events after")
    assert "position 100" in invoke(*AGAINST).stderr
    tamper(books, "stored_events", edit, [size + 1])
    done = invoke(*SINCE)
    assert (done.exit_code, f"position {size + 1}" in done.stderr) == (1, True)


@pytest.mark.parametrize("command", [SINCE[:3], (*SINCE, "--checkpoint", "checkpoint")])
def test_since_needs_a_key_and_no_other_checkpoint(command):
    done = invoke(*command)
    assert (done.exit_code, "--since" in done.stderr) == (2, True)


def test_a_proof_is_checked_with_no_ledger_however_it_was_saved(signed, monkeypatch):
    proof = json.loads(output("prove", 300, "--checkpoint", "checkpoint"))
    monkeypatch.setenv("CLEARBOOK_DB", "none.db")
    (signed / "proof").write_text(json.dumps(proof, indent=1, ensure_ascii=False), encoding="utf-16", newline="\r\n")
    assert output("check-proof", "proof", "--public-key", "house.pub").startswith("Event 300, ")
    output("keygen", "other")
    assert "not signed by the key other" in invoke("check-proof", "proof", "--public-key", "other.pub").stderr


def test_no_change_to_a_proof_gets_past_its_check(signed):
    proof = json.dumps(
        json.loads(output("prove", 300, "--checkpoint", "checkpoint")), separators=(",", ":"), ensure_ascii=False
    )
    key = PublicKey.read((signed / "house.pub").read_text())
    assert check_proof(proof, key).event.position == 300
    for at in range(len(proof)):
        with pytest.raises(Discrepancy):
            check_proof(proof[:at] + ("1" if proof[at] != "1" else "2") + proof[at + 1 :], key)


@pytest.mark.parametrize("damaged", ["checkpoint", "house.pub"])
@pytest.mark.parametrize("content", [b"", b"\xff\x00\x1b[2J", None])
def test_a_damaged_or_missing_file_is_named(signed, damaged, content):
    (signed / damaged).unlink() if content is None else (signed / damaged).write_bytes(content)
    done = invoke(*AGAINST)
    assert (done.exit_code, done.stderr.startswith(f"clearbook: {damaged}: "), done.stderr.count("\n")) == (1, True, 1)


@pytest.mark.parametrize("line_end", ["\r", "\r\n", " \t\n"])
def test_a_checkpoint_survives_an_editors_line_ends(signed, line_end):
    path = signed / "checkpoint"
    path.write_bytes(path.read_bytes().replace(b"\n", line_end.encode()))
    assert "that house signed" in output(*AGAINST)
