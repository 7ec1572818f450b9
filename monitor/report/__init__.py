"""The offline study and its figures."""
