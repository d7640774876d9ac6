"""Whether a structure is weaker within a step than at its end, where alone g is checked."""

import numpy as np

from reliability.arrays import Array
from reliability.errors import LimitStateError
from reliability.messages import warning
from reliability.periods.histories import Timeline

CALLS = 9
_PARTS = np.array([1e-6, 0.5, 1 - 1e-6, 1.0])  # of a step
_NOTABLE = 0.2  # the rise in the log of a step's Pf


def on_weaker_instants(timeline: Timeline, u: Array, step: int) -> list[str]:
    """At the failure `u`: in its own step, for a gain, and in the next, for a repair."""
    ends = np.append(0.0, timeline.schedule.ends)[step : step + 3]
    times = (ends[1:, None] - np.diff(ends)[:, None] * (1 - _PARTS)).ravel()
    x = timeline.physical(np.vstack([np.tile(u, (len(times), 1)), 0 * u]), step)
    x[:-1, -1] = times
    values = None
    with timeline.evaluator.stage(probing=True):
        try:
            values = timeline.evaluator.values_in_bulk(x)
        except LimitStateError:  # such as a table that has only the ends of the steps
            return []
    if values is None or not np.isfinite(values).all():
        return []
    g, median = values[:-1].reshape(-1, len(_PARTS)), values[-1]
    misses = (np.minimum.accumulate(g[:, -1])[:, None] - g).ravel()
    # To first order, beta falls in proportion to g, and the log of Pf rises by beta times that.
    if not misses.max() * (u @ u) > _NOTABLE * (median - g[0, -1]) > 0:
        return []
    text = (
        f"g is checked at the end of each step, but is notably less near {timeline.schedule.time} "
        f"= {round(times[misses.argmax()], 4):g}, as with a gain in strength or a repair. Pf is "
        "then too low. Let g take the weakest state within each step."
    )
    return [warning("weaker-within-step", text)]
