"""A regulator with only a token and the public key checks the log."""

import json

import jsonschema
import pytest

from clearbook import Ledger
from tests.web.site import collateral, run


@pytest.fixture
def publish(site, tmp_path):
    """Signs a checkpoint of a ledger, by default the site's, into the file that the server shows."""
    run(site.location, "keygen", str(tmp_path / "house"))

    def sign(location=site.location, key="house"):
        run(location, "checkpoint", "--key", str(tmp_path / f"{key}.key"), "--output", str(site.checkpoint))
        return site.checkpoint.read_text(encoding="utf-8")

    return sign


def test_the_servers_proofs_pass_the_check_that_needs_no_ledger(site, regulator, publish, tmp_path):
    old = publish()
    size = site.ingest(collateral("more", "ALFA")).position
    assert regulator.get("/api/v1/checkpoint").text == old
    new = publish()
    root = new.splitlines()[2]
    assert regulator.get("/api/v1/integrity").json() == {"size": size, "root": root, "checkpoint": new, "problem": None}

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
        assert "cannot confirm it" in regulator.get("/integrity").text
        assert regulator.get("/api/v1/proofs/inclusion?position=1").status_code == 409
        assert regulator.get("/api/v1/proofs/consistency", params={"since": fork, "checkpoint": own}).status_code == 409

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
