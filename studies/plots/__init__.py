"""The look of every plot, runs drawn as curves, and estimates as dots."""

from econ3s.studies.plots._curves import draw_panel, draw_row
from econ3s.studies.plots._estimates import draw_estimates
from econ3s.studies.plots._style import (
    COLOURS,
    journal_style,
    legend_above,
    log_axis_with_zero,
    method_style,
    panels,
    save,
    save_png_and_pdf,
    series_style,
)
