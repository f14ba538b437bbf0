"""A joint model of an outcome and its hidden covariates, fitted by Monte Carlo EM."""
