"""What a shock's message says of the markets that may be hit next."""

import logging
from collections.abc import Iterator, Sequence

from monitor.contagion import ContagionModels, Forecast
from monitor.contagion.coming_day import Price
from monitor.core.formats import listed
from monitor.core.times import DAY, HOUR, MINUTE
from monitor.state import MarketView
from monitor.state.forecasts import current_forecasts
from storage import Incident
from storage.outbox import Resolution

log = logging.getLogger(__name__)

_MOST_AT_RISK = 3


def at_risk(models: ContagionModels, view: MarketView, incidents: Sequence[Incident]) -> list[str]:
    """The lines that close a message about a shock: the markets most at risk, and their figures.

    They are worked out as the message is sent, from models that are already fitted, so nothing waits.
    """
    causes = known_to_models(models, incidents)
    if not causes:
        return []
    try:
        return list(_lines(models, view, causes))
    except Exception:
        log.exception("the forecast failed, so the message names no market at risk")
        return []


def known_to_models(models: ContagionModels, incidents: Sequence[Incident]) -> list[Incident]:
    """The firing incidents that are part of a shock, and whose markets the shock model covers."""
    firing = [incident for incident in incidents if not isinstance(incident, Resolution)]
    return [each for each in firing if each.shock and each.symbol in models.shock_model.shocks]


def _lines(models: ContagionModels, view: MarketView, incidents: Sequence[Incident]) -> Iterator[str]:
    time = max(incident.raised_at for incident in incidents)
    shocks = {incident.shock for incident in incidents}
    already_hit = {each.symbol for each in (*incidents, *view.incidents.values()) if each.shock in shocks}

    # The incidents may be newer than the view, or come from another worker of a cluster.
    prices = {each.symbol: Price(each.raised_at, each.price) for each in incidents if each.price}
    may_fall = [
        forecast
        for forecast in current_forecasts(models, view, prices)
        if forecast.raised and forecast.closes_at > time and forecast.symbol not in already_hit
    ][:_MOST_AT_RISK]

    # The forecast is for the next close. A shock can also take days to arrive, which the shock model sees.
    left_out = {*already_hit, *view.dropped, *(forecast.symbol for forecast in may_fall)}
    risks = sorted(models.shock_model.risks_after(already_hit, time), key=lambda risk: -risk.week)
    hit_later = [risk.symbol for risk in risks if risk.raised and risk.symbol not in left_out]

    if hit_later:
        verb = "is" if len(hit_later) == 1 else "are"
        yield f"{listed(hit_later)} {verb} at raised risk."
    for forecast in may_fall:
        yield _in_words(forecast, models.forecaster.fall, max(time, forecast.issued_at))


def _in_words(forecast: Forecast, fall: float, time: int) -> str:
    if time < forecast.opens_at:
        timing = f"opens in {_duration(forecast.opens_at - time)}"
    else:
        timing = f"closes in {_duration(max(forecast.closes_at - time, 0))}"
    parts = [
        f"{forecast.symbol} {timing}.",
        f"Chance of closing {100 * fall:g}% down or more: {forecast.chance:.0%}",
        f"(usually {forecast.usual_chance:.0%}).",
        f"95% value at risk: {forecast.var_95:z.1%}.",
    ]
    if move := forecast.driver_move:
        cause = "It is" if forecast.driver == forecast.symbol else f"Mostly from {forecast.driver},"
        direction = "down" if move < 0 else "up"
        parts.append(f"{cause} {direction} {abs(move):.1%}.")
    return " ".join(parts)


def _duration(span: int) -> str:
    if span < 2 * HOUR:
        return f"{span / MINUTE:.0f} min"
    if span < 2 * DAY:
        return f"{span / HOUR:.0f} h"
    return f"{span / DAY:.0f} days"
