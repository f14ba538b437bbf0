"""What a family declares, and the one path from a formula to a `Fit`."""
