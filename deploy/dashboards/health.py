"""The service itself."""

from grafana_foundation_sdk.models.dashboard import Dashboard

from deploy.dashboards.board import board, choices, marks
from deploy.dashboards.panels import Tile, figure, lines

_WORKERS = 'job="shockwatch", instance=~"$instance"'
_NO_CHANNELS = "or on () vector(0)"


def build() -> Dashboard:
    lights = [
        figure(Tile(title, description, "bool_yes_no", 8, 4), f"min({_of(metric)})", ("red", "green"))
        for title, description, metric in (
            ("Running", "Whether every worker answers.", "up"),
            ("Subscribed", "Whether every worker has its broker.", "shockwatch_broker_up"),
            ("Committing", "Whether every worker has its database.", "shockwatch_database_up"),
        )
    ]
    newest = f"max by (symbol) ({_of('shockwatch_last_tick_timestamp_seconds')})"
    panels = [
        *lights,
        lines(
            Tile("Ticks", "Parsed, before cleaning, and the messages that held them.", "cps", 8),
            {"ticks": _rate("shockwatch_ticks_total"), "messages": _rate("shockwatch_messages_total")},
        ),
        lines(
            Tile("Rejected", "Ticks and payloads refused, by reason.", "cps", 8),
            {"{{reason}}": _rate("shockwatch_ticks_rejected_total", "reason")},
        ),
        lines(
            Tile("Age of the newest tick", "For the 20 oldest markets. It grows while one is shut.", "s", 8),
            {"{{symbol}}": f"topk(20, time() - {newest})"},
        ),
        lines(
            Tile("Backlog", "Messages that wait in the broker. Over MQTT, a lower bound.", "short", 8),
            {"messages": f"sum({_of('shockwatch_backlog_messages')})"},
        ),
        lines(
            Tile("Time for a commit", "The mean, from decoding to the commit.", "s", 8),
            {"mean": f"{_rate('shockwatch_commit_seconds_total')} / {_rate('shockwatch_commits_total')}"},
        ),
        lines(
            Tile("Failures", "Of each part of the daemon. It tries again by itself.", "cps", 8),
            {"{{part}}": _rate("shockwatch_failures_total", "part")},
        ),
        lines(
            Tile("Notifications waiting", "In the outbox, for each channel.", "short"),
            {"{{channel}}": f"max by (channel) ({_of('shockwatch_notifications_pending')}) {_NO_CHANNELS}"},
        ),
        lines(
            Tile("Notifications", "Those sent, and the attempts that failed.", "cps"),
            {
                "{{channel}} "
                + how: f"{_rate(f'shockwatch_notifications_{how}_total', 'channel')} {_NO_CHANNELS}"
                for how in ("sent", "failed")
            },
        ),
        lines(
            Tile("Processor", "Each worker's use, as a share of one core.", "percentunit"),
            {"{{instance}}": _rate("process_cpu_seconds_total", "instance")},
        ),
        lines(
            Tile("Memory", "Each worker's resident memory.", "bytes"),
            {"{{instance}}": _of("process_resident_memory_bytes")},
        ),
    ]
    starts = marks(
        "Starts", "blue", f"1000 * (time() - {_of('process_start_time_seconds')}) <= $__interval_ms"
    )
    variables = [choices("instance", "Workers", 'up{job="shockwatch"}')]
    description = "Whether ticks come in, are committed, and reach people."
    return board(
        "health", "service health", description, variables, [starts.title_format("{{instance}}")], panels
    )


def _of(metric: str) -> str:
    return f"{metric}{{{_WORKERS}}}"


def _rate(metric: str, by: str = "") -> str:
    return f"sum{by and f' by ({by}) '}(rate({_of(metric)}[$__rate_interval]))"
