"""The exponential, the logarithm and powers of complex arrays, from simpler functions.

numpy's own call `cexp`, `carg` and `cpow` in the C library. Wine, under which the Windows support is tested,
has none of them, and ends the process at such a call.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

_MULTIPLIED = 100
"""numpy works out whole powers below this by multiplying."""


def exp(z: ArrayLike) -> NDArray[np.complex128]:
    size, angle = np.exp(np.real(z)), np.imag(z)
    return _complex(size * np.cos(angle), size * np.sin(angle))


def log(z: ArrayLike) -> NDArray[np.complex128]:
    """With an imaginary part from -pi to pi."""
    return _complex(np.log(np.abs(z)), np.arctan2(np.imag(z), np.real(z)))


def power(z: NDArray[np.complex128], exponent: ArrayLike) -> NDArray[np.complex128]:
    """For whole exponents."""
    if np.all(np.abs(exponent) < _MULTIPLIED):
        return np.power(z, exponent, dtype=np.complex128)
    many, rest = np.sign(exponent) * np.array(np.divmod(np.abs(exponent), 64))
    return power(power(z, 64), many) * power(z, rest)


def _complex(real: ArrayLike, imaginary: ArrayLike) -> NDArray[np.complex128]:
    """Unlike `real + 1j * imaginary`, this keeps one part whole if the other is infinite."""
    z = np.array(real, np.complex128)
    z.imag = imaginary
    return z
