"""The warnings about a loop that apply to every controller family."""

import math
from collections.abc import Iterator

from bitloop.lti import LoopAnalysis
from bitloop.lti.polynomial import gcd
from bitloop.lti.stability import hides_undamped_mode, is_stable
from bitloop.spec.controllers import StateFeedback
from bitloop.synthesis.family import DesignRequest
from bitloop.synthesis.open_loop import NO_PLANT

UNSTABLE = "the closed loop is unstable"
_FRAGILE = 5


def about_loop(request: DesignRequest, analysis: LoopAnalysis) -> Iterator[str]:
    spec = request.spec
    if spec.plant is None:
        yield NO_PLANT
        return
    if not analysis.stable:
        num, den = analysis.loop_gain.exact_num, analysis.loop_gain.exact_den
        hidden = any(num) and (not is_stable(gcd(num, den)) or hides_undamped_mode(num, den))
        cause = ". A zero cancels such a pole, so that no gain can move it" if hidden else ""
        yield f"{UNSTABLE}: it has a pole on or outside the unit circle{cause}"
    if isinstance(spec.controller, StateFeedback) and (peak := analysis.peak_sensitivity or 0) > _FRAGILE:
        yield (
            f"the loop is stable but fragile: its peak sensitivity is {peak:.3g}, so an error of "
            f"{100 / peak:.2g}% in the plant's response can make it unstable. Good poles do not give good "
            "margins: try slower ones, Q and R, or more measurements"
        )
    model, nyquist = spec.plant_model(), math.pi / spec.sample_time
    if model.sample_time is None:
        # A mode that dies within a sample leaves nothing to alias.
        ringing = [p.imag for p in model.poles() if p.imag >= nyquist and p.real * spec.sample_time > -3]
        if ringing:
            rate = float(f"{4 * max(ringing) / math.tau:.2g}")
            fix = f": at a sample rate of {rate:g} Hz they show it, and the loop is stable"
            yield (
                f"the plant resonates at {max(ringing):.4g} rad/s, above the Nyquist frequency of "
                f"{nyquist:.4g} rad/s, so the samples show it aliased"
                f"{fix if request.retry(sample_rate=rate) else ''}"
            )
