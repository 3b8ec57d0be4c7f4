"""Cascades: each loop is realized as a single one, and their programs are joined into one."""
