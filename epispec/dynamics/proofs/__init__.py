"""Theorems about a model: invariant regions, persistence and global stability."""
