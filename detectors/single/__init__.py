"""Changes in one market: one method a file."""
