"""Tests of what a fit assumed, each with how far dropping the assumption moves it."""
