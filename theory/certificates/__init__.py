"""Proved bounds at one point: SVio, prox points and KKT residuals."""
