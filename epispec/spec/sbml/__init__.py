"""SBML to the text of a spec, and back."""
