"""Arrays, linear algebra, laws, iteration, the bootstrap and compiled loops."""
