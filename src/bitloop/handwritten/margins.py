"""The margins of running C, measured as a network analyser does it: with sines added at the sensor.

The controller's response at a frequency is the ratio of its output to its own readings, so the sensor's
quantization does not enter it. The plant's response is the model's.
"""

import math
from dataclasses import dataclass

import numpy as np

from bitloop.handwritten.response import LONGEST, SteadyState, Unmeasured
from bitloop.lti import complex_math
from bitloop.simulate.gains import Phasors, frequency_response
from bitloop.simulate.stimulus import Floats

_PERIODS = 4
_PER_DECADE = 8
_SIZES = (1.0, 1 / 3)
"""Each frequency is measured at two amplitudes, and the worse margin counts."""
_DEADBANDS = 25
"""A sine whose amplitude is this many times the deadband loses 5% of its gain in it."""
_ON_CIRCLE = 1e-9
_NEAR = 0.005
"""A margin is given only where a sine was applied, to this share of its frequency."""


@dataclass(frozen=True)
class _Crossing:
    margin: float
    angle: float
    """The frequency, in radians for each sample."""


def margin_figures(rest: SteadyState) -> tuple[dict[str, float], str]:
    """The margins, infinite where there is no crossing, and the sweep in words."""
    design = rest.loop.design
    analyser, period, known = _Analyser(rest), design.spec.sample_time, design.analysis.margins
    expected = [c.frequency * period for c in (*known.phase_crossings[:8], *known.gain_crossings[:4])]
    # A margin at zero frequency, as of an unstable plant, shows only well below the plant's slowest pole.
    corners = [abs(1 - pole) / 4 for pole in design.plant.poles()] if 0 in expected else []
    lowest = min(filter(None, [*expected, *corners, 20 / rest.samples])) / 10
    lowest = max(lowest, 2 * math.pi * _PERIODS / LONGEST)
    sweep = np.geomspace(lowest, math.pi, math.ceil(_PER_DECADE * math.log10(math.pi / lowest)) + 1)
    peaks = [pole for pole in design.controller.poles() if abs(abs(pole) - 1) > _ON_CIRCLE]  # the finite ones
    notches = np.angle([*design.controller.zeros(), *peaks])[:16]
    for angle in sorted({*sweep, *(a for a in (*expected, *notches) if lowest < a < math.pi)}, reverse=True):
        analyser.measure(angle)
    for _ in range(12):
        phase, gain, sensitivity = analyser.worst()
        unsure = [c.angle for c in (phase, gain) if c and not analyser.has(c.angle)]
        if not unsure:
            break
        for angle in unsure:
            analyser.measure(angle)
    else:
        raise Unmeasured("the crossovers move with each sine that is applied, so the C is not linear there")
    for crossing in filter(None, (phase, gain)):
        swing = analyser.swings[min(analyser.swings, key=lambda angle: abs(angle - crossing.angle))]
        if swing < _DEADBANDS * design.spec.controller.deadband:
            raise Unmeasured(
                f"the deadband would lower the gain for a sine of {crossing.angle / period:.3g} rad/s that "
                "keeps clear of the limits. Measure them with no deadband in the spec and in the C"
            )
    band = f"from {lowest / period:.3g} to {math.pi / period:.3g} rad/s"
    if (phase is None and known.phase is not None) or (gain is None and known.gain_db is not None):
        raise Unmeasured(f"a crossover that the design has was not found {band}")
    figures = {
        "phase_margin": phase.margin if phase else math.inf,
        "gain_margin_db": gain.margin if gain else math.inf,
        "peak_sensitivity": sensitivity,
    }
    figures |= {"crossover": phase.angle / period} if phase else {}
    return figures, f"sines at {len(analyser.responses)} frequencies {band}"


class _Analyser:
    def __init__(self, rest: SteadyState) -> None:
        self._rest, (low, high) = rest, rest.loop.readings
        self._largest = min(high - rest.measurement, rest.measurement - low) / 2
        self._amplitude = self._largest / 64
        self.responses: dict[float, list[complex]] = {}
        self.swings: dict[float, float] = {}
        """At each frequency, the amplitude of the readings under the smaller sine."""
        rest.reach()

    def has(self, angle: float) -> bool:
        return any(abs(angle - done) <= _NEAR * angle for done in self.responses)

    def measure(self, angle: float) -> None:
        """With an amplitude that takes the loop about half of the way to a limit, and with a smaller one."""
        for _ in range(16):
            response, share = self._burst(angle, self._amplitude)
            if share < 0.9 and (share > 0.25 or self._amplitude >= self._largest):
                smaller = [self._burst(angle, size * self._amplitude)[0] for size in _SIZES[1:]]
                self.responses[angle] = [response, *smaller]
                return
            self._amplitude = min(
                self._amplitude * (0.5 / max(share, 0.05) if share < 0.9 else 0.3), self._largest
            )
            if share >= 0.9:
                self._rest.reach()
        frequency = angle / self._rest.loop.design.spec.sample_time
        raise Unmeasured(
            f"no sine of {frequency:.3g} rad/s is both seen by the sensor and clear of the limits"
        )

    def worst(self) -> tuple[_Crossing | None, _Crossing | None, float]:
        """The least phase margin, the least gain margin and the peak sensitivity, of either amplitude.

        What is interpolated is the difference from the design, whose notches and peaks thus stay sharp.
        """
        design, angles = self._rest.loop.design, np.array(sorted(self.responses))
        even = np.linspace(angles[0], math.pi, 16 * (design.sampled_plant.delay + 64))
        dense = np.unique(np.concatenate([np.geomspace(angles[0], math.pi, 4000)[1:-1], even, angles]))
        plant, designed = (
            frequency_response(design.plant, dense),
            frequency_response(design.controller, dense),
        )
        roots = np.array([*design.plant.poles(), *design.controller.poles()])
        jumps = np.angle(roots[abs(abs(roots) - 1) <= _ON_CIRCLE])
        phases, gains, sensitivity = [], [], 0.0
        for measured in np.array([self.responses[angle] for angle in angles]).T:
            difference = measured - frequency_response(design.controller, angles)
            loop = plant * (designed + np.interp(np.log(dense), np.log(angles), difference))
            sensitivity = max(sensitivity, float(1 / abs(1 + loop).min()))
            phases += [
                _Crossing(abs(np.angle(-v, deg=True)), a) for a, v in _roots(abs(loop) - 1, dense, loop)
            ]
            # The response is real at both ends of the axis. The sweep only comes near the lower, which
            # counts if the gain has levelled off there.
            level = abs(loop[0]) < 1.1 * abs(loop[np.searchsorted(dense, 2 * dense[0])])
            ends = [(dense[i], loop[i]) for i in ((0, -1) if level else (-1,))]
            # Through a pole on the unit circle, the loop jumps across the real axis at infinity.
            real = [
                (a, v)
                for a, v in _roots(loop.imag[:-1], dense, loop)
                if not (abs(jumps - a) < _NEAR * a).any()
            ]
            real += ends
            gains += [_Crossing(abs(20 * math.log10(abs(v))), a) for a, v in real if v.real < 0]
        phase, gain = (min(found, key=lambda c: c.margin, default=None) for found in (phases, gains))
        return phase, gain, sensitivity

    def _burst(self, angle: float, amplitude: float) -> tuple[complex, float]:
        """The controller's response to a sine that swells and fades, and how near a limit the loop came.

        The transforms take in the decay after the burst, so their ratio is exact for a linear controller.
        """
        rest = self._rest
        # A burst much shorter than its decay would drown in a limit cycle at the same frequency.
        length = max(256, rest.samples // 2, math.ceil(2 * math.pi * _PERIODS / angle))
        turns = complex_math.exp(-1j * angle * np.arange(length + rest.samples))
        run = rest.loop.hold(
            rest.setpoint, amplitude * np.pad(np.hanning(length), (0, rest.samples)) * turns.real
        )
        self.swings[angle] = float(np.ptp(run.measurement)) / 2
        turns[-(rest.samples // 2) :] *= np.hanning(rest.samples // 2 * 2)[rest.samples // 2 :]
        with np.errstate(invalid="ignore"):
            read, written = (complex((np.diff(x) * turns[1:]).sum()) for x in (run.measurement, run.output))
        return (-written / read, rest.share(run)) if read else (0j, 0.0)


def _roots(level: Floats, angles: Floats, loop: Phasors) -> list[tuple[float, complex]]:
    """The angle and the loop's value wherever `level` changes its sign."""
    found = []
    for i in np.flatnonzero((level[:-1] < 0) != (level[1:] < 0)):
        share = level[i] / (level[i] - level[i + 1])
        found.append(
            (angles[i] + share * (angles[i + 1] - angles[i]), loop[i] + share * (loop[i + 1] - loop[i]))
        )
    return [(float(angle), complex(value)) for angle, value in found]
