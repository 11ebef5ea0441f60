"""One question at many sets of parameter values."""
