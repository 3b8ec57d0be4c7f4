"""The figures of many loops at once, in floating point, each with a check that it can be trusted.

The exact analysis in `lti` takes tens of milliseconds for one loop. This package takes a fraction of one.
It gives no answer where rounding could matter, and the caller then uses the exact analysis.

Poles and zeros are held as d = z - 1. The slow poles of a loop that is sampled fast crowd around z = 1,
where z itself has too few digits to tell them apart.
"""
