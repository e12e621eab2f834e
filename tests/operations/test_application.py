"""The `eventsourcing` library's own tools, on a ledger in either store."""

import copy
import pickle
import runpy
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import datetime
from itertools import islice

import pytest
from eventsourcing.application import AggregateNotFoundError, Application
from eventsourcing.domain import Aggregate
from eventsourcing.persistence import NotSupportedError
from eventsourcing.projection import ApplicationSubscription
from eventsourcing.system import (
    MultiThreadedRunner,
    NewMultiThreadedRunner,
    NewSingleThreadedRunner,
    NotificationLogReader,
    ProcessApplication,
    SingleThreadedRunner,
    System,
)
from eventsourcing.utils import get_topic

from clearbook import ClearingApplication, ClearingFollower, Ledger, StorageError
from clearbook import events as typed
from clearbook.domain.catalogue import EVENTS
from tests.operations.processes import CLEARBOOK, events, run, started
from tests.operations.story import CORRECTIONS, DELIVERY, OTHERS, ROSN, day, tell, written
from tests.support.books import ROOT
from tests.web.site import wait_until

EXAMPLE = ROOT / "examples" / "balances.py"


def application(location, **settings):
    return ClearingApplication(env={"CLEARBOOK_DB": str(location), **settings})


@pytest.fixture
def app(location):
    with application(location) as opened:
        yield opened


def members_balances(ledger):
    return {row.account: row.balance for row in ledger.balances() if row.account != "CLEARING" and row.balance}


def test_a_stock_runner_beside_a_running_ingest_ends_with_the_ledgers_own_balances(ledger, location, tmp_path):
    runner, view = runpy.run_path(str(EXAMPLE))["runner"], str(tmp_path / "view.db")
    with runner(location, view) as running:  # There is no ledger yet.
        running.wait(ledger.ingest(DELIVERY).position, timeout=60)
        with started(*CLEARBOOK, "ingest", "--db", location, written(tmp_path / "day.jsonl", day(40))) as other:
            ledger.ingest(OTHERS)
            assert other.wait() == 0
        running.wait(running.app.recorder.max_notification_id(), timeout=60)
        assert {name: sum for name, sum in running.view.balances().items() if sum} == members_balances(ledger)
    before = members_balances(ledger)
    ledger.ingest(CORRECTIONS)
    printed = dict(line.split() for line in run(sys.executable, EXAMPLE, location, view).stdout.splitlines())
    assert members_balances(ledger) != before
    assert {name: sum for name, sum in printed.items() if sum != "0.00"} == {
        name: str(balance) for name, balance in members_balances(ledger).items()
    }


def test_the_example_and_the_repository_follow_an_undo_and_a_second_booking(tmp_path):
    ledger = Ledger.open(path := str(tmp_path / "books.db"))
    ledger.ingest(OTHERS)
    booked = ledger.ingest(DELIVERY).position
    obligation = ledger.repository.get(f"{ROSN}:1:B")
    with runpy.run_path(str(EXAMPLE))["runner"](path, str(tmp_path / "view.db")) as running:
        for step in (lambda: ledger.undo(booked, "the wrong file"), lambda: ledger.ingest(DELIVERY)):
            step()
            running.wait(running.app.recorder.max_notification_id(), timeout=60)
            assert {name: sum for name, sum in running.view.balances().items() if sum} == members_balances(ledger)
        again = running.app.repository.get(obligation.id)
    assert (again.quantity, again.open, again.version > obligation.version) == (6, obligation.open, True)


def test_the_log_and_a_subscription_give_the_feeds_events_with_their_types(ledger, location, app):
    head, feed = tell(ledger), events(location)
    notifications = list(NotificationLogReader(app.notification_log, section_size=100).read(start=1))
    with app.recorder.subscribe() as subscription:
        assert list(islice(subscription, head)) == notifications
    assert (isinstance(app, Application), app.recorder.max_notification_id(), len(feed)) == (True, head, head)
    for notification, given in zip(notifications, feed, strict=True):
        event = app.mapper.to_domain_event(notification)
        assert (f"clearbook.{get_topic(type(event))}", notification.id) == (given["type"], int(given["sequence"]))
        assert (event.originator_id, event.originator_version) == (given["subject"], given["version"])
        assert (event.timestamp, str(event.date)) == (datetime.fromisoformat(given["time"]), given["data"]["date"])
        assert copy.deepcopy(event) == pickle.loads(pickle.dumps(event)) == event


def test_every_type_of_event_has_a_class():
    assert sorted(get_topic(getattr(typed, name)) for name in typed.__all__) == sorted(EVENTS)
    assert get_topic(typed.ObligationMarginSettled) == "obligation.margin_settled"


def test_the_recorder_selects_as_the_librarys_own_do(ledger, app):
    ledger.ingest(DELIVERY)
    select, id = app.recorder.select_notifications, f"{ROSN}:1:B"
    assert [each.id for each in select(None, 2)] == [1, 2]
    assert [each.id for each in select(3, 10, stop=5, inclusive_of_start=False)] == [4, 5]
    assert [each.topic for each in select(1, 3, topics=["obligation.concluded"])] == ["obligation.concluded"] * 3
    assert [each.originator_version for each in app.events.get(id, gt=1, lte=4, desc=True, limit=2)] == [4, 3]
    assert (app.repository.get(id, version=1).open, app.repository.get(id)) == (6, ledger.repository.get(id))
    assert [type(each) for each in app.events.get("account:M1")] == [typed.AccountCollateralMoved]
    with pytest.raises(AggregateNotFoundError):
        app.repository.get("account:M1")
    with pytest.raises(ValueError, match="there is no topic"):
        app.recorder.subscribe(topics=["obligation.conclude"])


def test_it_writes_nothing(ledger, app):
    head = ledger.ingest(DELIVERY).position
    (first,) = app.recorder.select_notifications(1, 1)
    for write in (lambda: app.save(app.mapper.to_domain_event(first)), lambda: app.recorder.insert_events([first])):
        with pytest.raises(NotSupportedError):
            write()
    assert ledger.verify() == head


def test_a_subscription_to_some_topics_waits_for_more_until_the_application_closes(ledger, app):
    head = ledger.ingest(DELIVERY).position
    subscription = ApplicationSubscription(app, gt=head, topics=[get_topic(typed.LedgerIngested)])
    with ThreadPoolExecutor(1) as thread, closing(app):
        waiting = thread.submit(next, subscription)
        later = ledger.ingest(day(600)).position
        event, tracking = waiting.result(60)
        assert (type(event), event.accepted, tracking.notification_id) == (typed.LedgerIngested, 602, later)
        rest = thread.submit(list, subscription)
    assert rest.result() == []


def test_a_subscription_outlasts_a_restart_of_the_server(fragile, fragile_url):
    with Ledger.open(fragile_url) as ledger, application(fragile_url) as app:
        head = ledger.ingest(DELIVERY).position
        subscription = app.recorder.subscribe(topics=["ledger.ingested"], gt=head - 1)
        assert next(subscription).id == head
        fragile.restart()
        assert ledger.ingest(OTHERS).position == next(subscription).id


def test_a_follower_that_is_ahead_of_a_restored_ledger_is_stopped(tmp_path):
    (ledger := Ledger.open(path := tmp_path / "books.db")).ingest(DELIVERY)
    backup = shutil.copy(path, tmp_path / "backup.db")
    with application(backup) as app, pytest.raises(StorageError, match="restored from a backup"):
        next(app.recorder.subscribe(gt=ledger.ingest(OTHERS).position))


def test_the_librarys_settings_do_not_reach_the_ledger(tmp_path, monkeypatch):
    head = Ledger.open(path := tmp_path / "books.db").ingest(DELIVERY).position
    monkeypatch.setenv("PERSISTENCE_MODULE", "eventsourcing.postgres")
    with application(path, IS_SNAPSHOTTING_ENABLED="y", CIPHER_KEY="x") as app:
        assert (app.recorder.max_notification_id(), app.snapshots) == (head, None)
    monkeypatch.delenv("CLEARBOOK_DB", raising=False)
    with pytest.raises(StorageError, match="CLEARBOOK_DB"):
        ClearingApplication()


class Case(Aggregate):
    def __init__(self, account):
        self.account = account


class Inquiries(ClearingFollower, ProcessApplication):
    def policy(self, event, processing):
        if isinstance(event, typed.ObligationPenalised):
            processing.collect_events(Case(event.account))


class Tally(ClearingFollower):
    def __init__(self, env=None):
        super().__init__(env)
        self.seen = []

    def policy(self, event, processing):
        self.seen.append(event)


def penalised(ledger):
    return [row.account for row in ledger.history(type="obligation.penalised")]


def test_a_follower_and_a_process_application_pull_from_a_ledger(ledger, app):
    head = ledger.ingest(DELIVERY).position
    follower, inquiries = Tally(), Inquiries()
    for each in (follower, inquiries):
        each.follow(app.name, app.notification_log)
        each.pull_and_process(app.name)
        each.pull_and_process(app.name)
    assert (len(follower.seen), type(follower.seen[0])) == (head, typed.LedgerFounded)
    cases = [inquiries.repository.get(each.originator_id) for each in inquiries.notification_log.select(1, 10)]
    assert [each.account for each in cases] == penalised(ledger) != []


@pytest.mark.parametrize(
    "runner", [SingleThreadedRunner, MultiThreadedRunner, NewSingleThreadedRunner, NewMultiThreadedRunner]
)
def test_a_system_hears_of_commits_and_goes_on_after_a_restart(tmp_path, runner, caplog):
    (ledger := Ledger.open(path := tmp_path / "books.db")).ingest(DELIVERY)
    env = {"CLEARBOOK_DB": str(path), "INQUIRIES_PERSISTENCE_MODULE": "eventsourcing.sqlite"}
    env["INQUIRIES_SQLITE_DBNAME"] = str(tmp_path / "cases.db")
    system = System([[ClearingApplication, Inquiries, Tally], [ClearingApplication, Tally]])

    def reach(running, position):
        for follower in (running.get(Inquiries), running.get(Tally)):
            follower.recorder.wait(ClearingApplication.name, position, timeout=30)

    for records in (day(1), OTHERS):
        with runner(system, env) as running:
            reach(running, running.get(ClearingApplication).recorder.max_notification_id())
            reach(running, ledger.ingest(records).position)
            seen = running.get(Tally).seen
            wait_until(lambda seen=seen: [e.account for e in seen if isinstance(e, Case.Created)] == penalised(ledger))
    assert not caplog.records


def test_importing_clearbook_leaves_the_library_alone():
    assert run(sys.executable, "-c", "import sys, clearbook; print('eventsourcing' in sys.modules)").stdout == "False\n"
