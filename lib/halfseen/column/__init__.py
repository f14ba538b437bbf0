"""`Censored`: the array, its constructors and its notation."""
