"""An ellipse that the two states of a complex pair never leave."""

from fractions import Fraction

from bitloop.proof.bounds import sqrt_above

Form = tuple[Fraction, Fraction, Fraction]


def enclosure(coefficient: Fraction, damping: Fraction, peak: Fraction) -> tuple[Form, Fraction, Fraction]:
    """(xx, xy, yy) of the ellipse for an input within `peak`, and the peaks of the value and the rate.

    With A the section's matrix and λ between its spectral radius and 1, the solution P of
    P - A'PA / λ² = I is a norm in which A shrinks by λ. The input pushes by at most |B| peak, so a radius
    of |B| peak / (1 - λ) is never left. A λ near the spectral radius is best for a lightly damped pair,
    and a larger one near critical damping.
    """
    coefficient, damping = _short(coefficient), _short(damping)
    radius = sqrt_above(max(1 - damping + coefficient, Fraction(0)))
    found: list[tuple[Form, Fraction, Fraction]] = []
    for share in (Fraction(1, 32), Fraction(1, 4), Fraction(1, 2)):
        decay = _short((1 - radius) * (1 - share))
        xx, xy, yy = map(_short, _norm(coefficient, 1 - damping, (1 - decay) ** 2))
        size = _short(yy * (coefficient * peak / decay) ** 2)
        determinant = xx * yy - xy**2
        value, rate = (_short(sqrt_above(size * w / determinant) * Fraction(1025, 1024)) for w in (yy, xx))
        found.append(((xx / size, xy / size, yy / size), value, rate))
    return min(found, key=lambda candidate: candidate[1])


def _norm(coefficient: Fraction, keep: Fraction, shrink: Fraction) -> Form:
    """Solve shrink P - A'PA = diag(coefficient, 1) for A = [[1, 1], [-coefficient, keep]], by Cramer's
    rule."""
    columns = [
        (shrink - 1, Fraction(-1), Fraction(-1)),
        (2 * coefficient, shrink - keep + coefficient, -2 * keep),
        (-(coefficient**2), coefficient * keep, shrink - keep**2),
    ]

    def determinant(*matrix: Form) -> Fraction:
        a, b, c = matrix
        return sum((a[i] * (b[i - 2] * c[i - 1] - b[i - 1] * c[i - 2]) for i in range(3)), Fraction(0))

    right, whole = (coefficient, Fraction(0), Fraction(1)), determinant(*columns)
    xx, xy, yy = (determinant(*columns[:i], right, *columns[i + 1 :]) / whole for i in range(3))
    return xx, xy, yy


def _short(value: Fraction) -> Fraction:
    return Fraction(float(value))
