"""Measures of how well estimates match what happened."""

from lgd_core.validation.accuracy import Accuracy, accuracy, equal_count_bands, normality
from lgd_core.validation.discrimination import auc, classification, delong, roc_curve

__all__ = ["Accuracy", "accuracy", "auc", "classification", "delong", "equal_count_bands", "normality", "roc_curve"]
