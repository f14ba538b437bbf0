"""Estimation on arrays that several families use."""
