"""Our figures beside those of the four papers: `python -m benchmarks.reproduce`."""
