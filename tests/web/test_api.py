import json
import re

import jsonschema
import openapi_spec_validator

from clearbook.projections.reports import REPORTS
from clearbook.web import api
from clearbook.web.parameters import PAST, parameters_of
from tests.web.site import all_rows, collateral, run

VIEWS = [
    {},
    {"as_of": "2012-09-12", "restated": "true"},
    {"known_at": "400", "code": "rosn-09.12"},
    {"account": "GAMMA", "from": "2012-09-17"},
    {"as_of": "17.09.2012", "sort": "-account", "type": "penalised", "group_by": "month,account"},
    {"as_of": "2012-09-10", "short": "true"},
]
PROOFS = ("/api/v1/proofs/inclusion", "/api/v1/proofs/consistency")
BAD = {
    "charges?limit=0": "at least 1",
    "charges?limit=-1": "whole number",
    "charges?limit=" + "9" * 5000: "whole number",
    "charges?as_of=yesterday": "must be a date",
    "charges?from=2012-02-30": "not a day",
    "charges?known_at=99999999999999999999999": "the log ends at",
    "charges?known_at=soon": "neither a position nor a time",
    "charges?restated=maybe": "true or false",
    "charges?code=ROSN": "not a series code",
    "charges?account=%00": "control",
    "charges?acount=ALFA": "no parameter 'acount'",
    "charges?as_of=2012-09-14&as_of=2012-09-17": "twice",
    "why?account=ALFA&account=BETA": "twice",
    "charges?sort=size": "cannot be sorted by",
    "charges?group_by=year": "cannot be grouped by",
    "charges?as_of=2012-09-14T14:05": "only positions and balances",
    "history?type=lost": "no type of event",
    "charges?cursor=abc": "cursor",
    "balances?code=BR-9.12": "no parameter 'code'",
    "history?obligation=1": "not an obligation's id",
    "explain/%ff%00": "not an obligation's id",
    "feed?after=x": "whole number",
    "feed?ids=both": "position or event",
    "feed?after=999999": "the log ends at",
}


def test_every_report_gives_the_command_lines_rows_page_by_page(site, regulator):
    for name, report in REPORTS.items():
        for view in VIEWS:
            asked = {key: value for key, value in view.items() if key in (*PAST, *parameters_of(report))}
            if "account" not in report.columns:
                asked.pop("sort", None)
            if "month" not in report.groups and "group_by" in asked:
                asked = {"as_of": asked["as_of"], "group_by": "member"}
            options = [f"--{key.replace('_', '-')}={value}".removesuffix("=true") for key, value in asked.items()]
            expected = json.loads(run(site.location, name, "--format=json", *options).stdout)
            assert all_rows(regulator, name, limit=len(expected) // 2 + 1, **asked) == expected, (name, asked)
    explained = run(site.location, "explain", "BR-9.12:1:B", "--format=json").stdout
    assert regulator.get("/api/v1/explain/br-9.12:1:b").json() == json.loads(explained)


def test_an_ingest_between_pages_neither_adds_nor_moves_a_row(site, regulator):
    before = all_rows(regulator, "balances")
    page = regulator.get("/api/v1/balances?limit=2").json()
    rows = page["rows"]
    while page["next"]:
        site.ingest(*(collateral(f"{account}{len(rows)}", account) for account in ("AARDVARK", "ZETA", "ZULU")))
        page = regulator.get("/api/v1/balances", params={"limit": 2, "cursor": page["next"]}).json()
        rows += page["rows"]
    assert rows == before != all_rows(regulator, "balances")


def test_a_bad_parameter_is_refused_with_its_reason(regulator):
    for target, reason in BAD.items():
        response = regulator.get(f"/api/v1/{target}")
        assert (response.status_code, reason in response.json()["detail"]) == (400, True), target
    for target in ("/accounts/%00", "/series/x", "/obligations/x", "/grounds", "/margin.csv?from=x", "/?as_of=x"):
        assert regulator.get(target).status_code == 400, target
    assert regulator.get("/search?q=%00").status_code == 200
    assert regulator.get("/api/v1/nothing").status_code == 404
    assert regulator.post("/api/v1/charges").status_code == 405


def test_a_limit_beyond_the_cap_gives_a_full_page_and_a_cursor(still_site, monkeypatch):
    monkeypatch.setattr(api, "MOST_ROWS", 5)
    page = still_site.client(still_site.token("greedy")).get("/api/v1/history?limit=1000000&account=&code=").json()
    assert len(page["rows"]) == 5
    assert page["next"]


def test_head_gives_the_headers_of_get_and_no_body(still_site):
    client = still_site.client(still_site.token("monitor"))
    for target in ("/", "/healthz", "/api/v1/charges", "/charges.csv", "/static/clearbook.css", "/nothing"):
        head, get = client.head(target), client.get(target)
        del head.headers["date"], get.headers["date"]
        assert (head.status_code, head.headers, head.content) == (get.status_code, get.headers, b""), target
    assert [client.head(each).status_code for each in ("/api/v1/feed", "/charges.xlsx")] == [200, 200]
    assert (still_site.logged()[-1]["method"], "trouble" in still_site.logged()[-1]) == ("HEAD", False)
    assert still_site.client().head("/api/v1/charges").status_code == 401


def test_the_schema_is_valid_openapi(still_site):
    schema = still_site.client().get("/openapi.json").json()
    openapi_spec_validator.validate(schema)
    assert (
        set(re.findall(r'"#/components/schemas/(\w+)"', json.dumps(schema))) <= schema["components"]["schemas"].keys()
    )


def test_the_schema_needs_no_token_and_describes_every_answer(still_site):
    schema = still_site.client().get("/openapi.json").json()
    client = still_site.client(still_site.token("generator"))
    answers = {f"/api/v1/{name}": f"/api/v1/{name}" for name in (*REPORTS, "integrity")}
    answers["/api/v1/explain/{obligation}"] = "/api/v1/explain/BR-9.12:1:B"
    answers["/api/v1/why"] = "/api/v1/why?account=GAMMA&code=ROSN-9.12&kind=failure_penalty&from=2012-09-17"
    assert set(schema["paths"]) >= {*answers, "/api/v1/feed", "/api/v1/checkpoint", "/healthz", *PROOFS}
    assert set(schema["paths"]) >= {route.path_format for route in api.router.routes}
    for path, target in [*answers.items(), ("/api/v1/charges", "/api/v1/charges?group_by=code,month")]:
        promised = schema["paths"][path]["get"]["responses"]["200"]["content"]["application/json"]["schema"]
        jsonschema.validate(client.get(target).json(), promised | {"components": schema["components"]})
    explain = schema["paths"]["/api/v1/explain/{obligation}"]["get"]
    assert [each["name"] for each in explain["parameters"]] == ["obligation", "as_of", "known_at", "restated"]


def test_the_api_page_tells_of_every_route_and_parameter_and_loads_nothing_from_elsewhere(still_site):
    client = still_site.client(still_site.token("programmer"))
    page = client.get("/api").text
    for path, methods in client.get("/openapi.json").json()["paths"].items():
        ((method, operation),) = methods.items()
        section = page.partition(f"{method.upper()} {path}<")[2].partition("</details>")[0]
        assert "Answer" in section, path
        assert all(f"<code>{each['name']}</code>" in section for each in operation.get("parameters", ())), path
    assert all(link.startswith(("/", "#")) for link in re.findall(r'(?:href|src)="([^"]*)', page))
