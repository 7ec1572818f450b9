"""The Grafana dashboards. `python -m deploy.dashboards` writes their JSON.

Queries aggregate `instance` away, since in a cluster a market moves from one worker to another.
"""

from pathlib import Path

from grafana_foundation_sdk.cog.encoder import JSONEncoder

from deploy.dashboards import contagion, health, market, markets

FOLDER = Path(__file__).parents[1] / "grafana" / "dashboards"


def rendered() -> dict[Path, str]:
    """The text that each file should hold."""
    boards = {"markets": markets, "market": market, "contagion": contagion, "health": health}
    encoder = JSONEncoder(sort_keys=True, indent=1)
    return {FOLDER / f"{name}.json": f"{encoder.encode(board.build())}\n" for name, board in boards.items()}
