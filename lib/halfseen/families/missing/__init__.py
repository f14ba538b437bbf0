"""Linear regression with blanks in the outcome and in the predictors."""
