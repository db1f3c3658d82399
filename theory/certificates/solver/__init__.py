"""Solves the convex subproblems behind a certificate, and bounds the error."""
