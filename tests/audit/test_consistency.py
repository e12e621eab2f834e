"""A log that grows, and one that forks, as the operator, a witness and an outsider's own checker meet them."""

import json
import re
import runpy
import shutil
import sys
import time
from base64 import b64decode
from concurrent.futures import ThreadPoolExecutor
from hashlib import sha256
from pathlib import Path

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from clearbook import Ledger
from clearbook.audit import signing
from clearbook.audit.proofs import check_proof
from clearbook.infrastructure.integrity import Discrepancy
from clearbook.infrastructure.integrity.checkpoints import Checkpoint, PrivateKey, PublicKey
from tests.operations.processes import CLEARBOOK, invoke, obey_file_modes, output, run
from tests.support.books import MARKET_FILES, ROOT, record

CHECKER = ROOT / "examples" / "check.py"
KEYS = ("--public-key", "house.pub", "--key", "auditor.key")


def charge(location, id):
    with Ledger.open(location) as ledger:
        ledger.ingest([record("charge", id=id, date="2012-09-28", account="Щ", amount=1, reason='a "fee"\n ')])


def sign(location, name, key="house.key"):
    output("checkpoint", "--db", location, "--key", key, "--output", name)


def prove(location, since, checkpoint):
    path = Path(f"{since}-{checkpoint}.proof")
    path.write_text(output("prove", "--db", location, "--since", since, "--checkpoint", checkpoint))
    return path


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    """live.db has the checkpoints monday, tuesday and wednesday. fork.db left it after monday, and was signed too."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder := tmp_path_factory.mktemp("history"))
        output("keygen", "house", "--name", "example.com/books")
        output("keygen", "auditor")
        shutil.copy("house.key", "forgetful.key")
        output("ingest", "--db", "live.db", *MARKET_FILES)
        sign("live.db", "monday")
        for copy in ("backup.db", "fork.db"):
            output("copy", "live.db", copy)
        for day in ("tuesday", "wednesday"):
            charge("live.db", day)
            sign("live.db", day)
            charge("fork.db", f"other-{day}")
            sign("fork.db", f"forked-{day}", "forgetful.key")
    return folder


@pytest.fixture(autouse=True)
def folder(history, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(history, tmp_path / "work"))


@pytest.fixture
def checker(monkeypatch, capsys):
    """Runs the example as a script, and returns its verdict."""

    def check(*arguments):
        monkeypatch.setattr(sys, "argv", ["check.py", "house.pub", *map(str, arguments)])
        try:
            runpy.run_path(str(CHECKER), run_name="__main__")
        except SystemExit as stopped:
            return stopped.code
        return capsys.readouterr().out

    return check


def refused(*arguments, status=1):
    done = invoke(*arguments)
    assert (done.exit_code, done.stdout) == (status, "")
    return done.stderr


def forged_proof():
    """The fork's own path to its wednesday, passed off as starting from the tuesday that the auditor holds."""
    proof = json.loads(prove("fork.db", "forked-tuesday", "forked-wednesday").read_text())
    Path("forged.proof").write_text(json.dumps(proof | {"since": Path("tuesday").read_text("utf-8")}))
    return "forged.proof"


def test_a_consistency_proof_holds_both_checkpoints_and_is_checked_without_a_ledger(location):
    output("copy", "live.db", location)
    for since in ("monday", "wednesday"):
        proof = json.loads((path := prove(location, since, "wednesday")).read_text())
        assert [proof["since"], proof["checkpoint"]] == [Path(each).read_text("utf-8") for each in (since, "wednesday")]
        assert "that example.com/books signed begin with" in output("check-proof", path, "--public-key", "house.pub")


def test_no_change_to_a_consistency_proof_gets_past_its_check():
    proof = json.loads(prove("live.db", "monday", "tuesday").read_text())
    proof, key = json.dumps(proof, separators=(",", ":"), ensure_ascii=False), Path("house.pub").read_text()
    assert check_proof(proof, PublicKey.read(key)).holds()
    for at in range(len(proof)):
        with pytest.raises(Discrepancy):
            check_proof(proof[:at] + ("1" if proof[at] != "1" else "2") + proof[at + 1 :], PublicKey.read(key))


@pytest.mark.parametrize(
    ("db", "since", "checkpoint", "message"),
    [
        ("fork.db", "tuesday", "forked-wednesday", "clearbook: tuesday: the events at positions"),
        ("live.db", "monday", "forked-tuesday", "clearbook: forked-tuesday: the events at positions"),
        ("backup.db", "tuesday", "monday", "cut short"),
        ("live.db", "tuesday", "monday", "give them the other way"),
    ],
)
def test_there_is_no_proof_of_a_log_that_does_not_extend_the_checkpoint(db, since, checkpoint, message):
    assert message in refused("prove", "--db", db, "--since", since, "--checkpoint", checkpoint)


@pytest.mark.parametrize("what", [[], ["1", "--since", "monday"]])
def test_prove_takes_a_position_or_an_earlier_checkpoint(what):
    assert "give either" in refused("prove", *what, "--db", "live.db", "--checkpoint", "tuesday", status=2)


@pytest.mark.parametrize("restored", ["backup.db", "fork.db"])
def test_after_a_restore_the_key_signs_nothing_and_a_new_key_does(restored):
    Path("link.key").symlink_to("house.key")
    published = Path("wednesday").read_bytes()
    for key in ("house.key", "link.key"):
        assert "a new key" in refused("checkpoint", "--db", restored, "--key", key, "--output", "wednesday")
    assert Path("wednesday").read_bytes() == Path("house.key.last").read_bytes() == published
    output("keygen", "example.com/books-2")
    assert output("checkpoint", "--db", restored, "--key", "books-2.key").startswith("example.com/books-2\n")


def test_a_damaged_memory_stops_signing_until_the_last_checkpoint_is_put_back():
    Path("house.key.last").write_text("")
    assert "put a copy of that checkpoint there" in refused("checkpoint", "--db", "live.db", "--key", "house.key")
    shutil.copy("wednesday", "house.key.last")
    assert output("checkpoint", "--db", "live.db", "--key", "house.key") == Path("wednesday").read_text("utf-8")


def test_where_nothing_can_be_kept_beside_the_key_the_operator_is_warned_and_a_witness_stops():
    (keys := Path("keys")).mkdir()
    for name in ("house.key", "auditor.key"):
        shutil.copy(name, keys)
    keys.chmod(0o555)
    signed = run(*CLEARBOOK, "checkpoint", "--db", "live.db", "--key", "keys/house.key", preexec_fn=obey_file_modes)
    witnessed = run(*CLEARBOOK, "witness", "monday", *KEYS[:3], "keys/auditor.key", preexec_fn=obey_file_modes)
    keys.chmod(0o755)
    assert (signed.returncode, signed.stdout) == (0, Path("wednesday").read_text("utf-8"))
    assert signed.stderr.startswith("warning: cannot write keys/house.key.last")
    assert (witnessed.returncode, witnessed.stdout, "writable folder" in witnessed.stderr) == (3, "", True)


def test_two_signers_with_one_key_take_turns():
    with ThreadPoolExecutor(1) as pool:
        with signing.one_at_a_time(Path("house.key")):
            second = pool.submit(invoke, "checkpoint", "--db", "live.db", "--key", "house.key")
            with pytest.raises(TimeoutError):
                second.result(0.3)
            shutil.copy("forked-wednesday", "house.key.last")
        assert second.result().exit_code == 1


@pytest.mark.parametrize("target", ["house.key", "live.db"])
def test_output_never_replaces_a_key_or_a_ledger(target):
    assert "be lost" in refused("checkpoint", "--db", "live.db", "--key", "house.key", "--output", target, status=2)


def test_a_key_in_a_folder_is_still_named_after_its_file():
    Path("keys.d").mkdir()
    output("keygen", "keys.d/second")
    assert Path("keys.d/second.pub").read_text().startswith("second+")


def test_a_cosignature_is_that_of_c2sp():
    before, done = int(time.time()), invoke("witness", prove("live.db", "monday", "tuesday"), *KEYS)
    *lines, cosignature = done.stdout.splitlines(keepends=True)
    assert "".join(lines) == Path("tuesday").read_text("utf-8")
    key, data = PublicKey.read(Path("auditor.pub").read_text()).key, b64decode(cosignature.removeprefix("— auditor "))
    assert data[:4] == sha256(b"auditor\n\x04" + key).digest()[:4]
    seconds = int.from_bytes(data[4:12], "big")
    assert before <= seconds <= time.time()
    message = f"cosignature/v1\ntime {seconds}\n{''.join(lines[:3])}"
    Ed25519PublicKey.from_public_bytes(key).verify(data[12:], message.encode())
    assert "taken on trust" in done.stderr
    assert PublicKey.read(done.stderr.split()[-1]).require_cosigned(done.stdout) == seconds


def test_a_witness_follows_the_log_and_a_third_party_checks_its_cosignature():
    output("witness", "monday", *KEYS)
    for since, day in (("monday", "tuesday"), ("tuesday", "wednesday"), ("tuesday", "wednesday")):
        output("witness", prove("live.db", since, day), *KEYS, "--output", "cosigned")
    check = ("--public-key", "house.pub", "--witness", "auditor.pub")
    assert "auditor witnessed that checkpoint at" in output(
        "check-proof", prove("live.db", "monday", "cosigned"), *check
    )
    assert "not cosigned by the key auditor" in refused("check-proof", prove("live.db", "monday", "wednesday"), *check)
    assert output("witness", "cosigned", *KEYS).count("— auditor ") == 1


def test_a_witness_refuses_a_fork_however_it_is_offered():
    output("witness", "tuesday", *KEYS)
    house = PrivateKey.read(Path("house.key").read_text())
    fork = Checkpoint.read(Path("forked-wednesday").read_text("utf-8"), house.public)
    Path("renamed").write_text(house.sign(str(Checkpoint("another", fork.size, fork.root))), encoding="utf-8")
    offers = {
        "forked-tuesday": "a fork",
        prove("fork.db", "forked-tuesday", "forked-wednesday"): "a fork",
        prove("fork.db", "monday", "forked-wednesday"): "is not proved to extend",
        forged_proof(): "the proof is false",
        "monday": "is older than",
        "renamed": "the checkpoint is of another",
    }
    for offer, message in offers.items():
        assert message in refused("witness", offer, *KEYS)


def test_a_witness_that_missed_a_checkpoint_is_told_which_proof_to_ask_for():
    output("witness", "monday", *KEYS)
    kept = re.search(r"send the operator (\S+),", refused("witness", prove("live.db", "tuesday", "wednesday"), *KEYS))
    assert output("witness", prove("live.db", kept[1], "wednesday"), *KEYS).startswith(Path("wednesday").read_text())


def test_one_key_witnesses_several_logs():
    output("witness", "wednesday", *KEYS)
    output("keygen", "other")
    sign("backup.db", "others", "other.key")
    output("witness", "others", "--public-key", "other.pub", "--key", "auditor.key")
    assert "a fork" in refused("witness", "forked-wednesday", *KEYS)


def test_the_example_checker_is_short_and_stands_alone():
    source = CHECKER.read_text("utf-8")
    assert (source.count("\n") < 180, re.findall(r"(?m)^\s*(?:from|import) clearbook", source)) == (True, [])


def test_the_example_checker_accepts_the_truth(checker):
    Path("feed").write_text(output("feed", "--db", "live.db"), encoding="utf-8")
    size = int(Path("tuesday").read_text("utf-8").split("\n")[1])
    assert checker("feed", "feed", "tuesday").startswith(f"OK: the feed's first {size} events")
    for position in (1, 256, size - 1, size):
        Path("proof").write_text(output("prove", position, "--db", "live.db", "--checkpoint", "tuesday"))
        assert checker("proof", "proof").startswith(f"OK: event {position} ")
    for since in ("monday", "tuesday", "wednesday"):
        assert checker("consistency", prove("live.db", since, "wednesday"), since).startswith("OK: ")


def test_the_example_checker_rejects_a_fork_that_the_operator_signed(checker):
    Path("feed").write_text(output("feed", "--db", "fork.db"), encoding="utf-8")
    assert checker("feed", "feed", "forked-wednesday").startswith("OK: ")
    assert checker("feed", "feed", "tuesday") == "REJECTED: the feed's events are not those that were signed"
    assert checker("consistency", forged_proof(), "tuesday").startswith("REJECTED: a fork")
    own_history = prove("fork.db", "forked-tuesday", "forked-wednesday")
    assert checker("consistency", own_history, "tuesday") == "REJECTED: the proof does not start from your checkpoint"


def test_the_example_checker_rejects_what_was_altered_or_cut_short(checker):
    Path("feed").write_text(output("feed", "--db", "backup.db"), encoding="utf-8")
    assert checker("feed", "feed", "tuesday").startswith("REJECTED: the feed has ")
    proof = output("prove", 300, "--db", "live.db", "--checkpoint", "tuesday")
    for old, new, verdict in (('"2012-', '"2013-', "is not the one"), ("books\\n", "books\\n1", "was altered")):
        Path("proof").write_text(proof.replace(old, new))
        assert verdict in checker("proof", "proof")
    assert "damaged or of another kind" in checker("proof", "tuesday")
