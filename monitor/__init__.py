"""The Shockwatch service and its command line. Nothing in this package is public Python API."""
