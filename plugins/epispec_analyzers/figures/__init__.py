"""What each built-in result draws. Imported only when figures are asked for."""
