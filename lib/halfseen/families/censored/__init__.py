"""Censored outcomes: Kaplan-Meier and the regression estimators."""
