"""`make chaos`: kill the daemon, its broker and its database under load, and compare all that it leaves."""

import argparse
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from functools import partial
from itertools import product
from pathlib import Path
from statistics import median

from testkit.chaos import Chaos
from testkit.rigged import SABOTAGES, load_kernels
from testkit.servers import Postgres

SETUPS = list(product(("embedded", "mosquitto"), ("SQLite", "PostgreSQL")))
LONGEST_DELAY = 10  # seconds
_COLUMNS = ("expected", "lost", "extra", "changed")


def run(options, setup):
    broker, database = setup
    with (
        tempfile.TemporaryDirectory() as folder,
        Postgres() if database == "PostgreSQL" else nullcontext() as postgres,
    ):
        chaos = Chaos(Path(folder), broker, postgres, options.seed + SETUPS.index(setup), options.sabotage)
        shares, count = chaos.faults(), -(-options.faults // len(SETUPS))
        in_turn = [fault for turn in range(max(shares.values())) for fault, n in shares.items() if n > turn]
        faults = [in_turn[i % len(in_turn)] for i in range(count)]
        chaos.random.shuffle(faults)
        try:
            return count, chaos.run(faults), chaos.repeated, list(chaos.delays.values())
        except Exception as error:
            error.add_note(f"{broker} with {database}:\n{chaos.daemon.log.read_text()[-3000:]}")
            raise


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=1000, help="in all, over the four set-ups")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--sabotage", choices=SABOTAGES, help="break the daemon, to see the run fail")
    options, began, sound = parser.parse_args(), time.monotonic(), True
    load_kernels()  # or, after a change to them, all four daemons would compile them at once
    with ProcessPoolExecutor(len(SETUPS)) as pool:
        for setup, (count, found, repeated, delays) in zip(
            SETUPS, pool.map(partial(run, options), SETUPS), strict=True
        ):
            print(f"\n{' with '.join(setup)}: {count} faults; {repeated} pages came again under their ids")
            print(f"{'':12}" + "".join(f"{name:>10}" for name in _COLUMNS))
            for kind, comparison in found.items():
                numbers = (getattr(comparison, name) for name in _COLUMNS)
                print(f"{kind:12}" + "".join(f"{number:10,}" for number in numbers), flush=True)
                if comparison.example:
                    print(comparison.example)
                sound &= comparison.sound
            print(f"live crashes were sent after {median(delays):.1f} s, and at most {max(delays):.1f} s")
            sound &= max(delays) <= LONGEST_DELAY
    print(f"\n{'Clean' if sound else 'FAILED'}, after {time.monotonic() - began:.0f} s.")
    sys.exit(not sound)


if __name__ == "__main__":
    main()
