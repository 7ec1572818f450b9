"""Changes in how two markets move together: one method a file."""
