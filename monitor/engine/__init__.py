"""From ticks to bars, events and incidents: synchronous, deterministic, with no clock and no I/O."""
