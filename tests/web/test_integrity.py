"""A regulator with only a token and the public key checks the log."""

import json
import re
import signal
from contextlib import contextmanager

import httpx
import jsonschema
import pytest
from playwright.sync_api import expect

from clearbook import Ledger
from clearbook.web.verifier import Verifier
from tests.operations.processes import CLEARBOOK, started
from tests.support.tampering import tamper
from tests.web.site import collateral, run, wait_until
from tests.web.test_browser import browser, sign_in  # noqa: F401


@pytest.fixture
def publish(site, tmp_path):
    """Signs a checkpoint of a ledger, by default the site's, into the file that the server shows."""
    run(site.location, "keygen", str(tmp_path / "house"))

    def sign(location=site.location, key="house"):
        run(location, "checkpoint", "--key", str(tmp_path / f"{key}.key"), "--output", str(site.checkpoint))
        return site.checkpoint.read_text(encoding="utf-8")

    return sign


def results(checks):
    return [each["result"] for each in checks.values()]


def verify_once(site, location=None):
    """As `serve --verify-every` does. Returns what the keeper is told."""
    state, told = site.server.app_state, []
    before = state.last_verify
    with Verifier(location or site.location, 3600, state, told.append):
        wait_until(lambda: told or state.last_verify is not before)
    return told


@contextmanager
def visiting(chromium, site):
    with chromium.new_context(base_url=site.url) as context:
        page = context.new_page()
        page.goto("/integrity")
        sign_in(page, site.token("visitor"))
        expect(page.locator("#verdict")).to_be_visible(timeout=30_000)
        yield page


def seen(page):
    """The colour of the verdict, and the result of each check."""
    said = (re.search(r": (passed|failed|not checked)", each)[1] for each in page.locator(".check").all_inner_texts())
    return [page.locator("#verdict").get_attribute("class").removeprefix("hint").strip(), *said]


def test_the_page_is_green_only_after_all_three_checks_and_never_for_an_edited_penalty(browser, site, publish):  # noqa: F811
    publish()
    with visiting(browser, site) as page:
        assert seen(page) == ["", "passed", "not checked", "not checked"]
        assert verify_once(site) == []
        page.reload()
        assert seen(page) == ["sound", "passed", "passed", "passed"]
        assert page.locator("#alarm").count() == 0

        tamper(site.location, "charges", "UPDATE charges SET amount = '-1.00' WHERE kind = 'default_penalty'")
        verify_once(site)
        page.reload()
        assert seen(page) == ["alarm", "passed", "passed", "failed"]

        with Ledger.open(site.location) as ledger:
            penalty = next(ledger.history(type="penalised", account="ZETA"))
        forged = json.dumps(penalty.data | {"amount": "-1.00"}, separators=(",", ":")).encode()
        edit = "UPDATE stored_events SET state = ? WHERE notification_id = ?"
        tamper(site.location, "stored_events", edit, (forged, penalty.position))
        assert f"position {penalty.position}" in verify_once(site)[0]
        for target in ("/", "/charges", "/accounts/ZETA", "/nowhere"):
            page.goto(target)
            expect(page.locator("#alarm")).to_contain_text("failed their check")
        page.get_by_role("link", name="See what was checked").click()
        expect(page.locator("main")).to_contain_text(f"Position {penalty.position}: the event does not match its hash")
        assert seen(page) == ["alarm", "passed", "failed", "not checked"]

        tamper(site.location, "hash_tree", "DELETE FROM hash_tree")
        assert page.reload().status == 200
        assert seen(page) == ["alarm", "failed", "failed", "not checked"]


@pytest.mark.parametrize("location", ["sqlite"], indirect=True)
def test_a_reader_can_paste_a_checkpoint_when_none_or_an_older_one_is_published(browser, site, publish, tmp_path):  # noqa: F811
    old = publish()
    size = site.ingest(collateral("more", "ALFA")).position
    kept = publish()
    site.checkpoint.unlink()
    verify_once(site)
    with visiting(browser, site) as page:
        assert seen(page) == ["", "not checked", "passed", "passed"]
        page.get_by_label("A checkpoint that you kept").fill(kept)
        page.get_by_role("button", name="Check the log against it").click()
        expect(page.locator("#verdict")).to_contain_text(f"passed for the first {size} of {size} events")
        site.checkpoint.write_text(old, encoding="utf-8")
        page.get_by_label("Position").fill(str(size))
        page.get_by_role("button", name="Prove the event").click()
        expect(links := page.get_by_role("link", name="Download the proof")).to_have_count(2)
        for link in links.all():
            (proof := tmp_path / "proof.json").write_bytes(page.request.get(link.get_attribute("href")).body())
            assert run("none", "check-proof", str(proof), "--public-key", str(tmp_path / "house.pub")).exit_code == 0
        page.get_by_label("A checkpoint that you kept").fill(kept.replace(f"\n{size}\n", f"\n{size - 1}\n"))
        page.get_by_role("button", name="Check the log against it").click()
        expect(page.locator("#verdict")).to_contain_text("A check failed")


def test_a_damaged_tree_is_an_alarm_and_no_outage(site, regulator, publish):
    publish()
    for harm in ("UPDATE hash_tree SET hashes = substr(hashes, 1, 5)", "DROP TABLE hash_tree"):
        tamper(site.location, "hash_tree", harm)
        found = regulator.get("/api/v1/integrity").json()
        assert (found["root"], found["checks"]["tree"]["result"], "tree" in found["problem"]) == (None, "failed", True)
        assert regulator.get("/api/v1/proofs/inclusion?position=1").status_code == 409
        assert "A check failed" in regulator.get("/integrity").text


def test_the_servers_proofs_pass_the_check_that_needs_no_ledger(site, regulator, publish, tmp_path):
    old = publish()
    size = site.ingest(collateral("more", "ALFA")).position
    assert regulator.get("/api/v1/checkpoint").text == old
    new = publish()
    root = new.splitlines()[2]
    found = regulator.get("/api/v1/integrity").json()
    assert results(found.pop("checks")) == ["passed", "not checked", "not checked"]
    assert found == {"size": size, "root": root, "checkpoint": new, "problem": None}

    schema = regulator.get("/openapi.json").json()
    as_a_form_sends_it = old.replace("\n", "\r\n").strip()
    for kind, asked, checkpoint in [
        ("inclusion", {"position": size}, new),
        ("inclusion", {"position": 5, "checkpoint": old}, old),
        ("consistency", {"since": as_a_form_sends_it}, new),
    ]:
        (proof := tmp_path / "proof.json").write_bytes(regulator.get(f"/api/v1/proofs/{kind}", params=asked).content)
        assert run("unused.db", "check-proof", str(proof), "--public-key", str(tmp_path / "house.pub")).exit_code == 0
        answer = json.loads(proof.read_bytes())
        assert answer["checkpoint"] == checkpoint
        promised = schema["paths"][f"/api/v1/proofs/{kind}"]["get"]["responses"]["200"]["content"]["application/json"]
        jsonschema.validate(answer, promised["schema"] | {"components": schema["components"]})

    page = regulator.get("/integrity", params={"position": 5, "since": as_a_form_sends_it}).text
    assert root in page
    assert page.count("Download the proof") == 2


@pytest.mark.parametrize("location", ["sqlite"], indirect=True)
class TestRefusals:
    def test_a_checkpoint_of_another_history_is_never_confirmed(self, site, regulator, publish, tmp_path):
        own = publish()
        with Ledger.open(other := str(tmp_path / "other.db")) as ledger:
            ledger.ingest([collateral("first", "ALFA")])
        run(other, "keygen", str(tmp_path / "second"), "--name", "house")
        fork = publish(other, "second")
        assert "rewritten" in regulator.get("/api/v1/integrity").json()["problem"]
        assert "A check failed" in regulator.get("/integrity").text
        assert "rewritten" in verify_once(site)[0]
        assert "failed their check" in regulator.get("/").text
        assert regulator.get("/api/v1/proofs/inclusion?position=1").status_code == 409
        assert regulator.get("/api/v1/proofs/consistency", params={"since": fork, "checkpoint": own}).status_code == 409

    def test_an_alarm_outlasts_an_outage_and_keeps_its_cause_from_a_member(self, site, regulator, tmp_path):
        state, member = site.server.app_state, site.client(site.token("member", "ALFA"))
        assert "could not finish" in verify_once(site, str(tmp_path / "gone.db"))[0]
        page = regulator.get("/integrity").text
        assert (state.last_verify.ok, "could not finish" in page, "gone.db" in page) == (False, True, False)
        tamper(site.location, "charges", "UPDATE charges SET amount = '-1.00' WHERE account = 'ZETA'")
        verify_once(site)
        verify_once(site, str(tmp_path / "gone.db"))
        assert "charges" in regulator.get("/api/v1/integrity").json()["problem"]
        assert "only a token that sees all" in member.get("/api/v1/integrity").json()["problem"]
        assert "failed their check" in member.get("/").text
        assert "failed their check" not in site.client().get("/").text

    def test_the_command_verifies_again_and_again_until_it_is_stopped(self, site):
        assert "write 90s" in run(site.location, "serve", "--verify-every", "24").stderr
        headers = {"Authorization": f"Bearer {site.token('keeper')}"}
        options = "--port", "0", "--verify-every", "1s", "--access-log", site.log_file, "--db", site.location
        with started(*CLEARBOOK, "serve", *options) as process:
            url = re.search(r"http://\S+/", process.stderr.readline())[0]
            with httpx.Client(base_url=url, headers=headers, verify=False, trust_env=False, timeout=30) as client:
                wait_until(lambda: results(client.get("/api/v1/integrity").json()["checks"])[1:] == ["passed"] * 2)
                tamper(site.location, "stored_events", "DELETE FROM stored_events WHERE notification_id = 300")
                assert "position 300: the event is missing" in process.stderr.readline()
            process.send_signal(signal.SIGTERM)
            assert "Traceback" not in process.communicate()[1]

    def test_only_a_token_that_sees_everything_gets_a_proof(self, site, publish):
        note, member = publish(), site.client(site.token("member", "ALFA"))
        assert member.get("/api/v1/integrity").json()["checkpoint"] == note
        for target, asked in [
            ("/api/v1/proofs/inclusion", {"position": 5}),
            ("/api/v1/proofs/consistency", {"since": note, "checkpoint": note}),
            ("/integrity", {"position": 5}),
        ]:
            assert member.get(target, params=asked).status_code == 403

    def test_a_bad_question_is_refused_with_its_reason(self, regulator, publish):
        assert regulator.get("/api/v1/proofs/inclusion?position=1").status_code == 404
        assert "No checkpoint is published" in regulator.get("/integrity").text
        publish()
        for target, reason in {
            "inclusion": "position is missing",
            "inclusion?position=0": "covers positions 1 to",
            "inclusion?position=x": "whole number",
            "inclusion?position=1&checkpoint=x": "not a checkpoint",
            "consistency?since=x": "not a checkpoint",
        }.items():
            response = regulator.get(f"/api/v1/proofs/{target}")
            assert (response.status_code, reason in response.text) == (400, True), target
        assert 'value="99999"' in regulator.get("/integrity?position=99999").text

    def test_a_private_key_given_by_mistake_is_never_served(self, site, regulator, publish, tmp_path):
        site.checkpoint.write_text((tmp_path / "house.key").read_text())
        for target in ("/integrity", "/api/v1/integrity", "/api/v1/checkpoint"):
            text = regulator.get(target).text
            assert ("cannot be read" in text, "PRIVATE" in text) == (True, False)
        refused = run(site.location, "serve", "--port", "0", "--checkpoint", str(site.checkpoint))
        assert (refused.exit_code, "not a checkpoint" in refused.stderr) == (2, True)
