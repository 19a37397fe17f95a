"""Linear predictors: their terms, their estimators, and the choice of drivers."""
