"""Data that ships with econ3s, which the commands take in place of a file."""

import numpy as np
import pandas as pd

from econ3s.problems.datasets import read_shipped

_COUNTS = ["age", "priors_count", "juv_fel_count", "juv_misd_count", "juv_other_count"]
_RACES = ["African-American", "Asian", "Caucasian", "Hispanic", "Native American", "Other"]


def compas_frame() -> pd.DataFrame:
    """The shipped COMPAS rows, under ProPublica's column names and in its units."""
    arrays = read_shipped("compas")
    counts, _age_groups, races, (female, felony) = np.split(arrays["features"], [5, 8, 14])
    return pd.DataFrame(
        {
            "sex": np.where(female, "Female", "Male"),
            "race": np.array(_RACES)[races.argmax(axis=0)],
            **dict(zip(_COUNTS, counts, strict=True)),
            "c_charge_degree": np.where(felony, "F", "M"),
            "two_year_recid": (arrays["labels"] > 0).astype(int),
        }
    )
