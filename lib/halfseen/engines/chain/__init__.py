"""A chain of regressions, for a table in which any variable may be hidden. Chapter 12."""
