"""Spec to Model: the JAX field and its derivatives, the SymPy form, the structure."""
