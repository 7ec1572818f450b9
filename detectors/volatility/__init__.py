"""Volatility estimators, and the scores that make returns comparable."""
