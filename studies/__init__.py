"""Many runs at once: computing and keeping them, tuning, intervals, plots, tables and pages."""
