"""The blocks around a controller, one to a module."""
