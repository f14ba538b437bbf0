"""One folder for each kind of half-seen data. None imports another."""
