"""Data sets as kernels see them, and the means of losses over their rows."""

from econ3s.kernels.rows._means import gap_at, scad_sum, set_scad_slopes
from econ3s.kernels.rows._multiclass import class_scores
from econ3s.kernels.rows._packing import PLAIN_PASS_COST, Matrix, PackedRows
from econ3s.kernels.rows._pairwise_loss import pairwise_loss
from econ3s.kernels.rows._rowset import WHOLE, RowSet, accumulate
from econ3s.kernels.rows._threshold_search import SIGMOID_CURVATURE, threshold_search, widest_gap
