"""Many runs at once: computing and keeping them, and showing them as plots and tables."""
