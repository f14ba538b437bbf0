"""Regression in which part of the mean is a curve of no fixed form."""
