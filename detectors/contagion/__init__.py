"""How shocks pass from one market to another."""
