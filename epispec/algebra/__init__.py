"""Exact algebra on expression trees. Knows no epidemiology."""
