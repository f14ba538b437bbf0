"""The first screen of a report: the finding in the user's own terms, and whether to trust it."""
