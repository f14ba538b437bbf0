"""Simulation studies, and ranking methods on data like a user's."""
