"""`econ3s reproduce`. The command lives beside the scripts, which also run it alone."""

from econ3s.paper_figures.command import reproduce as command

__all__ = ["command"]
