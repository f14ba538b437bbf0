"""`Fit`, summaries, and the look of figures."""
