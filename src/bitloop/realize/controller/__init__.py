"""The block for a PID or a transfer function: its terms, its integrator or observer, and its saturation."""
