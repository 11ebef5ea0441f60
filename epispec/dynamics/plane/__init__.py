"""Bifurcation curves in two parameters, and the regions between them."""
