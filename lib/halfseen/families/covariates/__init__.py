"""Regression on covariates that are censored or missing."""
