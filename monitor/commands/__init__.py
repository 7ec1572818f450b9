"""One command a file. Each imports its machinery when called, which keeps `--help` fast."""
