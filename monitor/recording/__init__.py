"""Keeping the engine and the database in step: commits, restarts, and imports of older history."""
