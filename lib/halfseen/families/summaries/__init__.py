"""The first questions about a censored column: how much, does it differ, is it rising."""
