"""Errors, limits on size, files, progress, and the declaration of an option."""
