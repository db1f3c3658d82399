"""The smooth problems that the classifiers solve."""

from econ3s.problems.surrogates._smooth import ClassLosses, GroupRates, Strata, Surrogate
