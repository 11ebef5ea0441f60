"""Results to terminal text and files."""
