"""Numerical methods on arrays. Knows no epidemiology."""
