"""Which channel is told what."""

from dataclasses import replace

import pytest

from monitor.core.times import HOUR, now
from monitor.engine.result import BatchResult
from monitor.notifications.queueing import NotificationQueue
from monitor.settings import Settings
from storage import Database, Incident
from storage.operator_actions import Acknowledgement, Mute, OperatorActions
from storage.outbox import Outbox
from testkit.outbox import waiting_in

FALL = Incident("fall", "GSPC", None, "jump", "daily", "critical", "It fell.", 0, 0, 0)
RAISED = [
    FALL,
    replace(FALL, id="wild", symbol="A[1]", kind="change"),
    replace(FALL, id="pair", symbol="HSI", other="GDAXI", kind="comovement"),
]


@pytest.fixture
def store(tmp_path):
    with Database(f"{tmp_path}/db", durable=False) as database, database.writing() as store:
        yield store


def queued(store, **options):
    settings = Settings(alerts={"max_age": None}, notifications={"desk": {"webhook": "url", **options}})
    NotificationQueue(settings)(store, BatchResult(raised=RAISED))
    return {incident.id: incident.message for incident in waiting_in(Outbox(store), "desk")}


@pytest.mark.parametrize(
    ("options", "told"),
    [
        ({}, "fall wild pair"),
        ({"symbols": "G*"}, "fall pair"),
        ({"symbols": ["A[1]", "HSI"]}, "wild pair"),
        ({"kinds": ["jump", "change"]}, "fall wild"),
        ({"symbols": "G*", "kinds": "jump"}, "fall"),
    ],
)
def test_a_channel_can_be_limited_to_symbols_and_kinds(store, options, told):
    assert list(queued(store, **options)) == told.split()


@pytest.mark.parametrize(
    ("symbol", "hours", "told"), [("G*", 1, "wild"), ("A[1]", 1, "fall pair"), ("*", -1, "fall wild pair")]
)
def test_a_mute_holds_for_its_markets_and_their_pairs_until_it_ends(store, symbol, hours, told):
    OperatorActions(store).mute(Mute("m", symbol, 0, now() + hours * HOUR, "Ann", ""))
    assert list(queued(store)) == told.split()


def test_an_incident_that_gets_worse_says_in_one_short_line_who_has_it(store):
    OperatorActions(store).acknowledge(Acknowledgement("fall", 1, "Bo", "first"))
    OperatorActions(store).acknowledge(
        Acknowledgement("fall", 2, "Ann\nLee", "hedged\nhalf" + " and more" * 100)
    )
    told = queued(store)
    assert told["fall"].startswith('It fell. Ann Lee acknowledged it earlier: "hedged half and more')
    assert len(told["fall"]) < 260
    assert told["wild"] == "It fell."
