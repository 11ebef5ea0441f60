"""Figures, drawn by matplotlib only when they are asked for."""
