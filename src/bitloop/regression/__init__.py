"""`record` and `check`: baselines of generated or hand-written C, and what has changed since."""
