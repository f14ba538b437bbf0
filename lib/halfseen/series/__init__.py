"""Time series with outliers."""
