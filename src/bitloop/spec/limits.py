"""Bounds on input, each far above real use. Past one, a spec is refused before any heavy work."""

SPEC_BYTES = 1_000_000
CSV_BYTES = 64_000_000
POINTS = 1_000_000
"""Rows of one setpoint or disturbance."""
EVENTS = 10_000
"""Calls of one function, or sensor faults, in one scenario."""
LOG_BYTES = 256_000_000
LOG_ROWS = 5_000_000
"""Of a measured log."""
EXPRESSION_CHARACTERS = 4000
NESTING = 32
ORDER = 32
DECADES = 300
"""A number other than zero lies between 1e-DECADES and 1e+DECADES."""
EXACT_BITS = 8192
"""The size of a numerator or denominator while an expression is worked out."""
DELAY_SAMPLES = 1000
EXTRA_SAMPLES = 100
SAMPLES = 1_000_000_000
SCENARIOS = 1000
PARAMETERS = 64
MEASUREMENTS = 8
LOOPS = 4
EVERY = 1000
OUTER_DELAY_SAMPLES = 200
"""In a cascade. Each of these samples is a state of the simulated plant."""
SHORTEST_PERIOD = 1e-12
LONGEST_PERIOD = 1e6
LARGEST_SIGNAL = 1e30
"""Leaves room in a 32-bit float. Its reciprocal is the narrowest range."""
NAME_CHARACTERS = 48
TEXT_CHARACTERS = 100
