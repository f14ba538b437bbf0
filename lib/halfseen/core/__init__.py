"""What every family stands on: the column type, formulas, linear algebra and `Fit`."""
