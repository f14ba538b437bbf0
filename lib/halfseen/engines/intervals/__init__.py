"""Regression on an outcome that is known to an interval."""
