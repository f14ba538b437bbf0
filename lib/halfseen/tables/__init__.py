"""From files and cells to DataFrames."""
