"""Price files as people have them, read into ticks."""

from monitor.ingest.files.prices import PriceFile, read_prices
from monitor.ingest.files.reading import Reading
from monitor.ingest.files.skipped import Skipped

__all__ = ["PriceFile", "Reading", "Skipped", "read_prices"]
