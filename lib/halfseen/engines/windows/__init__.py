"""Estimators that look at the errors through a window, for truncated and censored samples."""
