"""Regression on samples from which the rows past a limit are absent."""
