"""Is this expression nonnegative on this region? Proved, refuted with a witness, or neither."""
