"""The built-in analyzers: the epidemiology, written against the public plugin API."""
