"""One expression tree, with its parser, its printer and its evaluation."""
