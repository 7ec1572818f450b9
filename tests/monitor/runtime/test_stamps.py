"""Wrong stamps, a wrong clock and imports, beside a real daemon. Each test has a market of its own."""

import re
import subprocess
import threading
from datetime import timedelta, timezone

import numpy as np
import pytest

from monitor.core.errors import UserError
from monitor.core.ticks import Ticks
from monitor.core.times import DAY, HOUR, MINUTE, SECOND, moment, now
from monitor.files import ReadOptions, read_prices
from monitor.recording.replay import replay_files
from monitor.settings import Settings
from storage import Database
from testkit.crashes import pages
from testkit.markets import messages, write_csv
from testkit.servers import ROOT, Daemon, program, publish, wait_for
from testkit.webhooks import Webhook


def around_noon():
    """A zone in which the day will not end during these tests."""
    return f"Etc/GMT{moment(now()).hour - 12:+d}"


MARKETS = {"*": {"type": "index", "timezone": around_noon()}}


@pytest.fixture(scope="module")
def hook():
    with Webhook() as hook:
        yield hook


@pytest.fixture(scope="module")
def daemon(tmp_path_factory, hook):
    channels = {"desk": {"webhook": hook.url}}
    with Daemon(
        tmp_path_factory.mktemp("stamps"), markets=MARKETS, pairs=[], notifications=channels
    ) as daemon:
        yield daemon


def line(symbol, start, prices, every=SECOND):
    return Ticks.of(symbol, start + every * np.arange(len(prices)), np.array(prices, float))


def send(daemon, ticks):
    publish(daemon.mqtt_port, messages(ticks, 500))


def imported(daemon, path, **reading):
    settings = Settings(markets=MARKETS, pairs=[], database=daemon.settings["database"])
    with replay_files([read_prices(path, ReadOptions(**reading))], settings, keep=True) as replayed:
        return replayed.notes


def criticals(hook, symbol):
    bodies = [post.body for post in pages(hook, symbol)]
    return [body for body in bodies if body["severity"] == "critical" and body["kind"] == "jump"]


def clock_notices(hook, words):
    return [post for post in list(hook.taken) if f"clock is {words}" in post.body["message"]]


def test_one_tick_nine_minutes_ahead_hides_no_fall(daemon, hook):
    start = now() - 30 * SECOND
    send(daemon, line("STRAY", start, [100] * 10))
    send(daemon, line("STRAY", start + 9 * MINUTE, [100]))
    send(daemon, line("STRAY", start + 10 * SECOND, [92] * 10 + [100] * 5))
    wait_for(lambda: criticals(hook, "STRAY"))
    assert wait_for(lambda: daemon.metric("ticks_rejected_total", reason="stray_time")) == 1


def test_a_crash_in_an_imported_gap_is_sent_once_and_an_old_one_never(daemon, hook, tmp_path):
    fall = [100] * 30 + [92] * 30
    imported(daemon, write_csv(tmp_path / "old.csv", line("OLD", now() - 3 * DAY, fall)))
    send(daemon, before := line("GAP", now() - 10 * MINUTE, [100] * 60))
    daemon.wait_until_committed("GAP", before.times[-1])
    gap = write_csv(tmp_path / "gap.csv", line("GAP", before.times[-1] + SECOND, fall))
    imported(daemon, gap)
    wait_for(lambda: criticals(hook, "GAP"))

    imported(daemon, gap)
    imported(daemon, write_csv(tmp_path / "last.csv", line("LAST", now() - 5 * MINUTE, fall)))
    wait_for(lambda: criticals(hook, "LAST"))
    assert hook.values("symbol").count("GAP") == 1
    assert not pages(hook, "OLD")


def test_an_hour_of_tokyo_stamps_needs_its_zone(daemon, tmp_path):
    ticks, path = line("TOKYO", now() - HOUR, [100] * 60, MINUTE), tmp_path / "TOKYO.csv"
    local = (moment(stamp).astimezone(timezone(timedelta(hours=9))) for stamp in ticks.times.tolist())
    path.write_text("time,price\n" + "".join(f"{each:%Y-%m-%d %H:%M:%S},100\n" for each in local))
    with pytest.raises(UserError, match=r"9\.0 hours ahead of the clock.*--timezone"):
        imported(daemon, path)
    assert not daemon.samples("price", symbol="TOKYO")
    imported(daemon, path, timezone="Asia/Tokyo")
    daemon.wait_until_committed("TOKYO", ticks.times[-1] - SECOND)


def test_the_unfinished_row_of_today_leaves_the_close_to_the_ticks(daemon, hook, tmp_path):
    spans = Settings(markets=MARKETS).market("NOON").schedule().spans(now(), now())
    today = spans[spans["open"] <= now()][-1]
    closes = line("NOON", (today["day"] - 9) * DAY, [100] * 10, DAY)
    notes = imported(daemon, write_csv(tmp_path / "daily.csv", closes), daily=True)
    assert any("left out the last row of NOON" in note for note in notes)

    send(daemon, line("NOON", now() - MINUTE, [93] * 10))
    send(daemon, tomorrow := line("NOON", today["day_close"] + MINUTE, [93] * 30, MINUTE))
    daemon.wait_until_committed("NOON", tomorrow.times[-1])
    with Database(daemon.settings["database"]["url"], migrate=False) as database, database.reading() as store:
        assert store.bars("NOON", "daily")["close"].tolist() == [100] * 9 + [93]
        assert all(event.detected_at <= today["day_close"] for event in store.events(symbols=["NOON"]))
    wait_for(lambda: criticals(hook, "NOON"))


def test_stamps_that_stay_hours_ahead_hide_no_crash_and_true_ones_are_not_late_after_them(daemon, hook):
    send(daemon, line("FAST", now() - 20 * SECOND, [100] * 10))
    send(daemon, line("FAST", now() + 9 * HOUR, [92] * 20, SECOND // 5))

    def tick_and_listen():
        send(daemon, line("FAST", now() + 9 * HOUR, [92]))
        return criticals(hook, "FAST") and clock_notices(hook, "9 h behind the live ticks of FAST")

    wait_for(tick_and_listen)
    send(daemon, line("FAST", now() + 5 * SECOND, [92.1]))
    wait_for(lambda: daemon.metric("price", symbol="FAST") == 92.1)
    wait_for(lambda: "clock" not in daemon.get("/api/health")[1])


def test_a_clock_two_days_ahead_hides_no_crash_and_history_wakes_nobody(daemon, hook):
    history = line("HISTORY", now() - 900 * DAY, [100] * 500 + [80] * 500, MINUTE)
    send(daemon, history)
    daemon.wait_until_committed("HISTORY", history.times[-1])
    send(daemon, line("SLOW", now() - 2 * DAY - 20 * SECOND, [100] * 10 + [92] * 10))

    def tick_and_listen():
        send(daemon, line("SLOW", now() - 2 * DAY, [92]))
        return criticals(hook, "SLOW") and clock_notices(hook, "2 days ahead of the live ticks of SLOW")

    wait_for(tick_and_listen)
    assert daemon.metric("alert_active", symbol="SLOW", severity="critical")
    assert not pages(hook, "HISTORY")


def test_the_backup_command_of_the_manual_finishes_while_ticks_flow(daemon, tmp_path):
    manual = (ROOT / "docs/how-to/back-up-and-upgrade.md").read_text()
    (statement,) = re.findall(r'^sqlite3 shockwatch\.db "(.*)"$', manual, re.MULTILINE)
    url, stop = daemon.settings["database"]["url"], threading.Event()
    with Database(url, migrate=False) as database, database.writing() as store:
        store.put_positions({f"ballast {n}": bytes(2**20) for n in range(100)})

    def keep_publishing():
        while not stop.is_set():
            send(daemon, line("BUSY", now(), [100]))

    (publisher := threading.Thread(target=keep_publishing)).start()
    try:
        wait_for(lambda: daemon.samples("price", symbol="BUSY"))
        command = [program("sqlite3"), daemon.folder / "shockwatch.db", statement]
        subprocess.run(command, cwd=tmp_path, check=True, timeout=120)
    finally:
        stop.set()
        publisher.join()
    with Database(f"sqlite:///{tmp_path}/backup.db") as backup, backup.reading() as store:
        assert "BUSY" in store.markets()
