"""The scikit-learn estimators, and what the command line needs to drive them."""

from econ3s._classifiers._bands import band_codes, band_edges, band_names
from econ3s._classifiers._base import CONFIDENCE, fit_quietly, joined_reports
from econ3s._classifiers._confidence import rows_needed
from econ3s._classifiers._fair import FairClassifier
from econ3s._classifiers._messages import ClassifierWarning
from econ3s._classifiers._neyman_pearson import NeymanPearsonClassifier
from econ3s._classifiers._sample import held_out_rows

__all__ = [
    "CONFIDENCE",
    "ClassifierWarning",
    "FairClassifier",
    "NeymanPearsonClassifier",
    "band_codes",
    "band_edges",
    "band_names",
    "fit_quietly",
    "held_out_rows",
    "joined_reports",
    "rows_needed",
]
