"""Cascades: loops inside one another, each at a whole ratio of one rate."""
