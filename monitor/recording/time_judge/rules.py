"""How far a stamp may be from the clock, and what tells a live feed from history or a simulation."""

from monitor.core.times import DAY, HOUR, MINUTE, SECOND

SLACK = 10 * SECOND
"""How far a stamp may be ahead of both the clock and its market's last stamp, and still be taken at once."""
LONGEST_LAG = 30 * MINUTE
"""How far a live feed may be behind or ahead of a correct clock. Free feeds come 15 or 20 minutes late."""
WIDEST_ZONE = 15 * HOUR
"""No time zone is further from UTC. A market whose first stamp is further ahead counts as a simulation."""
WRONG_YEAR = 300 * DAY
"""A stamp so far ahead of the clock is a mistake, unless its market has gone there step by step."""

SHORTEST_WATCH = 3 * SECOND
"""The shortest time over which the pace of stamps can be measured."""


def keeps_pace(advance: int, elapsed: int) -> bool:
    """Whether stamps have advanced about as far as the clock. History and simulations go far faster."""
    return SHORTEST_WATCH <= elapsed <= LONGEST_LAG and abs(advance - elapsed) <= elapsed / 2
