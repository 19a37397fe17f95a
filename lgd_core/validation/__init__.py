"""Measures of how well estimates match what happened."""

from lgd_core.validation.accuracy import Accuracy, accuracy, equal_count_bands, normality
from lgd_core.validation.bootstrap import MEASURES, Interval, Resampled, resample, usual_resamples
from lgd_core.validation.buckets import Buckets, Gauc, bucket_counts, clar, contingency, gauc, gauc_test, psi_terms
from lgd_core.validation.calibration import TTest, bonferroni, t_test, t_tests
from lgd_core.validation.discrimination import auc, auc_standard_error, classification, delong, roc_curve
from lgd_core.validation.grades import Grade, pool_grades
from lgd_core.validation.ranks import capture_curve, loss_capture, spearman

__all__ = [
    "MEASURES",
    "Accuracy",
    "Buckets",
    "Gauc",
    "Grade",
    "Interval",
    "Resampled",
    "TTest",
    "accuracy",
    "auc",
    "auc_standard_error",
    "bonferroni",
    "bucket_counts",
    "capture_curve",
    "clar",
    "classification",
    "contingency",
    "delong",
    "equal_count_bands",
    "gauc",
    "gauc_test",
    "loss_capture",
    "normality",
    "pool_grades",
    "psi_terms",
    "resample",
    "roc_curve",
    "spearman",
    "t_test",
    "t_tests",
    "usual_resamples",
]
