"""The slow part of an ideal controller with many resonances, as a sum of complex modes.

In observer form even float64 detunes a dozen resonances. A mode is x <- pole * x + residue * input.
"""

from collections.abc import Mapping
from functools import lru_cache

from bitloop.lti import modes
from bitloop.lti.polynomial import ONE, Polynomial
from bitloop.simulate.ideal.equations import Equations
from bitloop.simulate.loop import weighted_sum
from bitloop.synthesis.windup import AntiWindup

_MOST_PAIRS_IN_OBSERVER_FORM = 4


def needs_modes(split: AntiWindup) -> bool:
    """Whether there are many pairs of slow poles. Modes need poles that are distinct and not zero."""
    factors = split.slow_factors
    many = sum(len(factor) == 3 for factor in factors) > _MOST_PAIRS_IN_OBSERVER_FORM
    return many and split.resonant and len(set(factors)) == len(factors) and split.slow[-1] != 0


def modal_output(den: Polynomial) -> str:
    """The sum of the modes. A complex one stands for its conjugate too."""
    poles = list(_residues(ONE, den))
    return weighted_sum([2.0 if pole.imag else 1.0 for pole in poles], [f"re{i}" for i in range(len(poles))])


def modal_states(
    equations: Equations,
    den: Polynomial,
    inputs: Mapping[str, Polynomial],
    at_rest: Polynomial,
    resumed: str,
    first: float,
) -> None:
    """Update the modes of den · output = the sum of each input times its polynomial.

    At rest they are the residues of at_rest / den, times `first` after `init` and `resumed` after `resume`.
    """
    for i, pole in enumerate(_residues(ONE, den)):
        gains = [_residues(num, den)[pole] for num in inputs.values()]
        sources, share = [f"re{i}", f"im{i}", *inputs], _residues(at_rest, den)[pole]
        re = weighted_sum([pole.real, -pole.imag, *(gain.real for gain in gains)], sources)
        im = weighted_sum([pole.imag, pole.real, *(gain.imag for gain in gains)], sources)
        equations.state |= {f"re{i}": share.real * first, f"im{i}": share.imag * first}
        equations.step.append(f"re{i}, im{i} = {re}, {im}")
        equations.resume.append(f"re{i}, im{i} = {share.real!r} * {resumed}, {share.imag!r} * {resumed}")


@lru_cache(maxsize=16)
def _residues(num: Polynomial, den: Polynomial) -> dict[complex, complex]:
    return {complex(term.pole): complex(term.coefficient * term.pole) for term in modes.terms(num, den)}
