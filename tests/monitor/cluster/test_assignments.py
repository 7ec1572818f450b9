"""Recorders that each do a share of the work, in one process and on one database."""

import re
from dataclasses import replace

import pytest
import sqlalchemy as sa

from monitor.cluster.coordinator import SystemicReader
from monitor.cluster.news import NewsHook
from monitor.recording.assignment import Assignment
from monitor.recording.recorder import Recorder
from monitor.runtime.publishing import publish_released, publish_resumed
from monitor.settings import Settings
from monitor.state import LiveState
from monitor.state.conditions import market_conditions
from monitor.web.metrics.collector import cluster_metrics
from storage import Database, FencedError, UnavailableError, journal
from testkit.markets import MARKETS, PER_DAY, daily, record, stored, two_markets, walk

SETTINGS = Settings(
    **MARKETS, source={"kind": "jetstream", "url": "nats://127.0.0.1"}, alerts={"max_age": None}
)
ONLY_A = Assignment("partition-0", 10, "A".__eq__, has_book=False)
ONLY_B = Assignment("partition-1", 10, "B".__eq__, has_book=False)
PAIRS = Assignment("coordinator", 10, lambda _: False)
TICKS = two_markets(days=40)


@pytest.fixture
def url(postgres):
    return postgres.create()


@pytest.fixture
def database(url):
    with Database(url) as opened:
        yield opened


def resumed(database, assignment):
    recorder = Recorder(SETTINGS, database, assignment=assignment)
    recorder.resume()
    return recorder


def test_shares_adopt_what_a_replay_has_warmed_and_refuse_each_others_ticks(tmp_path, url, database):
    record(f"sqlite:///{tmp_path}/whole.db", TICKS)
    record(url, TICKS[: 40 * PER_DAY])
    for assignment, own, other in (ONLY_A, "A", "B"), (ONLY_B, "B", "A"):
        recorder = resumed(database, assignment)
        assert list(recorder.engine.markets) == [own]
        refusals = recorder.record([TICKS[40 * PER_DAY :]]).refusals
        assert [(r.reason, r.symbol, r.count) for r in refusals] == [("wrong_partition", other, 20 * PER_DAY)]
    assert {event.kind for event in Recorder(SETTINGS, database, assignment=PAIRS).resume().events} == {
        "comovement",
        "dislocation",
        "systemic",
    }
    shared, whole = stored(url), stored(f"sqlite:///{tmp_path}/whole.db")
    # Which of an incident's events woke people depends on what had competed for the budget by then.
    for each in (shared, whole):
        each["incidents"] = [(incident.id, incident.severity) for incident in each["incidents"]]
    assert shared == whole


def test_an_old_lease_cannot_claim_its_way_back(database):
    stale, owner = resumed(database, ONLY_A), resumed(database, replace(ONLY_A, epoch=11))

    def read_positions():
        with stale.database.reading() as store:
            store.positions()

    for attempt in (lambda: stale.record([walk(days=1)]), read_positions, lambda: resumed(database, ONLY_A)):
        with pytest.raises(FencedError):
            attempt()
    assert owner.record([walk(days=1)]).ticks["A"] == PER_DAY


def test_a_claim_evicts_an_owner_that_hangs_in_a_transaction(database):
    def hang_until_replaced():
        with resumed(database, ONLY_A).transaction() as (store, _):
            store.put_positions({"stale": b""})
            owners.append(resumed(database, replace(ONLY_A, epoch=11)))

    owners = []
    with pytest.raises(UnavailableError, match=r"terminat|closed"):
        hang_until_replaced()
    with owners[0].database.reading() as store:
        assert store.positions() == {}


def test_a_takeover_leaves_another_partitions_journal_alone(database):
    first, *later = (walk("A", days=1)[start : start + 1] for start in range(3))
    healthy = Recorder(SETTINGS, database, assignment=ONLY_A, saves=0)
    healthy.resume()
    for ticks in (first, *later):
        healthy.record([ticks])
    with healthy.transaction() as (store, result):
        healthy.roster.close(store, "A", result)  # which saves it, so that no market needs these entries
        entries = journal.entries(store)
    assert entries

    resumed(database, ONLY_B)
    with database.reading() as store:
        assert journal.entries(store) == entries


def test_the_coordinator_reads_no_saved_state_and_reads_events_only_after_news(database):
    partition = Recorder(SETTINGS, database, [NewsHook(ONLY_A.name)], ONLY_A)
    partition.resume()
    book, queries = SystemicReader(resumed(database, PAIRS)), []
    assert book.read()

    def note(_connection, _cursor, query, *_):
        queries.append(query)

    calm = daily([100, 100, 100])
    assert not partition.record([calm]).events
    sa.event.listen(sa.Engine, "before_cursor_execute", note)
    try:
        assert not book.read()
    finally:
        sa.event.remove(sa.Engine, "before_cursor_execute", note)
    assert book.last_ticks["A"] == partition.engine.markets["A"].last_tick
    assert queries
    assert not [query for query in queries if re.search(r"events|incidents|\.state|max\(", query)]

    assert partition.record([daily([50], start="2024-03-07")]).events
    assert book.read()
    assert not book.read()


def test_the_status_has_only_what_its_shares_cover(url, database):
    record(url, TICKS[: round(32.35 * 2 * PER_DAY)])  # to just after B's crash
    events, state = stored(url)["events"], LiveState(SETTINGS)
    assert state.view.symbols(SETTINGS) == []
    for assignment in ONLY_A, ONLY_B, PAIRS:
        recorder = resumed(database, assignment)
        publish_resumed(state, recorder, recorder.event_counts(), recorder.latest_incidents())
    assert state.view.event_counts.total() == len(events)
    assert "alert" in market_conditions(state)["B"]
    assert state.view.pairs

    publish_released(state, ONLY_B)
    publish_released(state, PAIRS)
    assert list(market_conditions(state)) == list(state.view.last_ticks()) == ["A"]
    assert state.view.event_counts.total() == sum(ONLY_A.covers(event.symbol, event.kind) for event in events)
    assert not [
        incident
        for incident in state.view.active_incidents(SETTINGS)
        if incident.symbol == "B" or incident.other
    ]
    assert not state.view.pairs
    samples = [(s.name, s.labels, s.value) for family in cluster_metrics(state) for s in family.samples]
    assert samples == [
        ("shockwatch_cluster_share", {"share": "partition-0"}, 1),
        ("shockwatch_cluster_partitions", {}, 16),
    ]
