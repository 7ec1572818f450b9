"""Draws delay against false-alarm rate."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

FILE = Path(__file__).resolve().parents[2] / "docs" / "images" / "delay.png"


def draw(ours: pd.DataFrame, theirs: pd.DataFrame) -> None:
    """Each table has `days` and `delay`, and a detector's name on each of its rows."""
    figure = Figure(figsize=(8, 4.4), layout="constrained")
    axes = figure.subplots()
    for table, style in ((ours, "o-"), (theirs, ".--")):
        for name, curve in table.groupby(level=0):
            axes.loglog(curve.days, curve.delay, style, label=name, linewidth=3 if name == "cusum" else 1.3)
    axes.set(
        title="Steps in volatility planted in SPY's 5-minute returns",
        xlabel="Measured trading days between false alarms",
        ylabel="Mean bars to the alarm (lower is better)",
    )
    for axis, ticks in ((axes.xaxis, [5, 10, 20, 50, 100]), (axes.yaxis, [15, 20, 30, 50, 70, 100])):
        axis.set_ticks(ticks, map(str, ticks))
        axis.set_minor_formatter(NullFormatter())
    axes.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(FILE, dpi=110)
