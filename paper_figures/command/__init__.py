"""``econ3s reproduce``: gathers the scripts' runs, and writes the outputs and the report."""

from econ3s.paper_figures.command._command import reproduce, run_script
