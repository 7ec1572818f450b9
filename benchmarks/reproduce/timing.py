"""How long `shockwatch analyze` takes on the nine indices, and on ten times as many rows."""

import resource
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.reproduce.indices import NINE, analyze


def lengthened(times: int) -> pd.DataFrame:
    """The nine indices' returns over and over, with their gaps, and upside down every other time."""
    closes = pd.read_csv(NINE, index_col=0)
    returns = np.log(closes.ffill()).diff().fillna(0).where(closes.notna())
    prices = 1000 * np.exp(pd.concat([returns * (-1) ** turn for turn in range(times)]).cumsum())
    return prices.set_index(pd.bdate_range(end="2019-12-31", periods=len(prices), name="Date"))


def cpu_seconds(*arguments: object) -> float:
    def spent() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    before = spent()
    analyze(*arguments)
    return spent() - before


def main() -> None:
    if not NINE.is_file():
        print("analyze: skipped, since ../shared is missing\n")
        return
    with tempfile.TemporaryDirectory() as folder:
        long, page = Path(folder, "long.csv"), Path(folder, "study.html")
        lengthened(10).to_csv(long)
        analyze(NINE)  # compiles the kernels, if nothing has yet
        print(f"{'analyze, CPU seconds':24}{'nine indices':>14}{'x10 rows':>10}{'ratio':>7}")
        for label, flags in (("tables", ()), ("tables and HTML", ("--out", page))):
            once, tenfold = cpu_seconds(NINE, *flags), cpu_seconds(long, *flags)
            print(f"{label:24}{once:14.1f}{tenfold:10.1f}{tenfold / once:7.1f}")
    print()


if __name__ == "__main__":
    main()
