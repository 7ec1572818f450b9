"""Print our figures beside the published ones: `python -m benchmarks.reproduce [PART...]`."""

import argparse
import importlib

PARTS = ("indices", "tail", "comovement", "trends", "live_markets", "live_pairs", "timing")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.reproduce", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"default: {', '.join(PARTS)}")
    parts = parser.parse_args().parts or PARTS
    if unknown := set(parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    for part in parts:
        importlib.import_module(f"benchmarks.reproduce.{part}").main()


if __name__ == "__main__":
    main()
