"""A market's ticks since its stamps leapt ahead of the clock, and what they turn out to be."""

from typing import Literal

import msgspec

from monitor.core.times import MINUTE
from monitor.recording.packed_ticks import PackedTicks
from monitor.recording.time_judge.rules import LONGEST_LAG, SHORTEST_WATCH, SLACK, keeps_pace

_MANY = 20  # ticks. Fewer may all be strays, unless they keep coming for a minute.


class Leap(msgspec.Struct, array_like=True):
    first_heard: int
    last_heard: int
    """When its first and its last tick arrived, by the clock."""
    start: int
    end: int
    """The stamps of those two ticks."""
    count: int = 0
    parts: list[PackedTicks] = []

    @property
    def lead(self) -> int:
        """How far ahead of the clock it began."""
        return self.start - self.first_heard

    def verdict(self, now: int) -> Literal["hold", "take", "move back", "refuse"]:
        """What to do with the held ticks. If an earlier stamp follows, the judge refuses them unasked."""
        waited = abs(now - self.first_heard)  # The clock may have been put back.
        advance = self.end - self.start
        are_many = self.count >= _MANY
        clock_has_caught_up = self.start <= now + SLACK
        is_simulation = are_many and advance > waited + MINUTE
        if clock_has_caught_up or is_simulation:
            return "take"
        if self.lead <= LONGEST_LAG:  # A second stamp shows that the publisher's clock is fast.
            return "take" if advance > 0 and waited > SHORTEST_WATCH else "hold"

        has_lasted = are_many or self.last_heard - self.first_heard >= MINUTE
        if has_lasted and keeps_pace(advance, waited):
            return "move back"
        return "refuse" if waited > (2 * MINUTE if are_many else LONGEST_LAG) else "hold"

    def is_clock_jump(self, last_tick: int, now: int) -> bool:
        """Whether a market that was on time has jumped minutes ahead, and carries on at the clock's pace.

        Such a publisher may jump back at any moment, so even a short leap is moved back.
        """
        was_on_time = self.first_heard - LONGEST_LAG <= last_tick <= self.first_heard + SLACK
        is_far_ahead = self.start > now + MINUTE
        return was_on_time and is_far_ahead and keeps_pace(self.end - self.start, now - self.first_heard)

    def shift(self, last_tick: int) -> int:
        """How far to move it back: to the clock, but not behind its market's `last_tick`.

        In whole minutes, so that stamps in the wrong time zone get their true times.
        """
        return min(round(self.lead / MINUTE) * MINUTE, self.start - last_tick)
