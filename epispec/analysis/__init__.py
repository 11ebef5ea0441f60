"""The analyzer contract, the registry and the runner."""
