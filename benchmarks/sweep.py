"""The plants a second of `bitloop.sweep` and of python-control. docs/performance.md has the method."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # one core for both, and before numpy loads

import statistics
import time
import warnings

import control

import bitloop
from benchmarks import SPECS
from bitloop.cli.common import say, table
from bitloop.lti import as_transfer_function

EXAMPLES = SPECS.parents[1] / "firmware_examples"
ORDINARY = SPECS / "tool/ordinary.toml"
CASES = (
    (ORDINARY, ORDINARY, 1000),
    (EXAMPLES / "buck/buck.toml", EXAMPLES / "buck/buck.toml", 1000),
    (EXAMPLES / "motor/motor.toml", EXAMPLES / "motor/motor.toml", 1000),
    (SPECS / "tool/delay_100.toml", ORDINARY, 1000),
    (SPECS / "tool/delay_1000.toml", ORDINARY, 50),
)
"""Our spec, the peer's spec, and the number of random plants."""
PEER_PLANTS = 20
ROUNDS = 3


def our_rate(spec: bitloop.Spec, plants: int) -> float:
    """Of a whole sweep in one format, with its design, its realization and its exact worst cases."""
    start = time.process_time()
    found = bitloop.sweep(spec, formats=["q31"], plants=plants, jobs=1)
    return len(found.results) / (time.process_time() - start)


def peer_rate(spec: bitloop.Spec) -> float:
    """Of the three calls alone, with the plants and the controller ready made."""
    designed, period = bitloop.design(spec).controller, spec.sample_time
    controller = control.tf(designed.num, designed.den, period)
    results = bitloop.sweep(spec, formats=["q31"], plants=PEER_PLANTS, jobs=1).results[-PEER_PLANTS:]
    models = [as_transfer_function(spec.plant_model(result.values)) for result in results]
    plants = [control.tf(model.num, model.den) for model in models]
    start = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        for plant in plants:
            loop = controller * control.c2d(plant, period)
            control.stability_margins(loop)
            control.step_info(control.feedback(loop))
    return len(plants) / (time.process_time() - start)


def main() -> None:
    rows = [["spec", "random plants", "plants a second", "python-control's", "ratio"]]
    for path, peer_path, plants in CASES:
        spec, peer_spec = bitloop.load(path), bitloop.load(peer_path)
        rounds = [(our_rate(spec, plants), peer_rate(peer_spec)) for _ in range(ROUNDS)]
        ours, peer = map(statistics.median, zip(*rounds, strict=True))
        rows.append([path.stem, f"{plants:,}", f"{ours:,.0f}", f"{peer:.1f}", f"{ours / peer:.1f}"])
    say("", "bitloop sweep on one core", "", *table(rows))


if __name__ == "__main__":
    main()
