"""What the drivers remember of one lane, and what they are all given.

All lanes iterate together, but each follows its own course: between iterations, scalar code reads
the lane's measurements and gives its next orders.
"""

from typing import Any, NamedTuple

import numpy as np

from femcore.arrays import Array, Integers
from femcore.elements.nonlinear.assembler import GROUND_Y, LOAD

# Outcomes. The first three are the kinds of collapse.
(
    LIMIT_POINT,
    BIFURCATION,
    PLATEAU,
    REACHED,
    DIVERGED,
    NO_COLLAPSE,
    OUT_OF_STEPS,
    UNLOADED,
    SLACK,
    FALLEN,  # under ground motion
    BUSY,
) = range(11)
BY_LOAD, BY_DISPLACEMENT, BY_ARC = range(3)

_WHOLE = (
    "sample",  # -1 when the lane is idle
    "stage",  # what the equilibrium now sought is for
    "goal",  # the place of the next in the programme
    "recorded",
    "logged",
    "steps",
    "rounds",
    # Newton-Raphson
    "task",
    "hold",
    "iterations",
    "most_iterations",
    "searches",
    "descends",
    "escapes",
    "was_wild",
    "settles",
    "cracks",
    "is_corrected",
    # The point that it found
    "converged",
    "negatives",
    "saddle",
    "inelastic",
    # The search for a collapse
    "trials",
    "kind",
    "rises",
    "leaps",
    "forks",
    "has_peeked",
)
_REAL = (
    "tolerance",
    "unbalance",
    "furthest",  # the size of step at which it gives up
    "largest_force",
    "largest_move",
    "before",  # the line search: the residual's work on the correction, at its start
    "at",
    "near",
    "near_work",
    "far",
    "far_work",
    "load_change",
    "load",
    "pace",  # at the point found: the step's length per unit of load factor
    "length",  # of the step to it
    "anchor_load",
    "anchor_pace",
    "anchor_watched",
    "anchor_watched_rate",
    "gauge_scale",
    "gauge_load",  # what the load factor adds to a step's length
    "heading",
    "onward",  # the sign of the way to the last goal
    "origin",  # the load factor when it last began to move this way
    "travelled",  # the length from there to the anchor
    "level_from",  # `travelled` when the load last changed
    "level_load",
    "stride",  # the length proposed for the next step
    "first_step",  # of load, from the origin
    "step_size",
    "tried",
    "remaining",  # of the present arc
    "high",  # the length from the anchor to the nearest point known to be unstable
    "high_load",
    "high_slope",
    "lowest",  # the least load found beyond it
    "high_steepness",
    "high_negatives",
    "high_inelastic",
    "ahead",
    "behind",
    "done",  # the share of the present time step
    "part",  # and that which is tried
)
LANE = np.dtype([*((name, np.int64) for name in _WHOLE), *((name, float) for name in _REAL)])
Lane = Any


class Shaking(NamedTuple):
    """The ground motion that follows the programme's goals."""

    table: Array  # a row of accelerations for each record; no columns if there is no motion
    firsts: Integers  # for x and y, the first of its records
    choices: Integers  # and the register that holds which of them
    dt: float = 0.0
    tolerance: float = 0.0


class Programme(NamedTuple):
    """What to do once the constant loads are on."""

    control: int
    goals: Array  # load factors or displacements, each recorded in turn; infinity for collapse
    unknown: int = -1  # the displacement controlled or watched
    arc: float = 0.0
    arcs: int = 0
    shaking: Shaking = Shaking(np.zeros((0, 0)), np.zeros(2, np.int64), np.zeros(2, np.int64))


class Job(NamedTuple):
    """The same for every sample."""

    programme: Programme
    first: int  # the row of the first unknown
    scales: Integers  # the row of each unknown's weight
    furthest: Array  # the weighted movement of each, beyond which there is no collapse
    nearest: float  # the least of those
    floating: Integers  # see `Layout._floating`
    has_constant_loads: bool
    is_slack: bool  # whether it is a mechanism until its bars are taut
    cracks: bool
    geometric: bool
    one_way: Integers  # for each such bar, the row of its force and a spare one
    has_friction: bool
    inputs: Integers  # the rows that a sample fills
    cleared: Integers  # and those that it starts with at zero
    wanted: Integers  # the rows that are recorded


class Records(NamedTuple):
    points: Array  # (samples, points, wanted rows); when points run out, the last is reused
    ends: Array  # for each sample, the columns below
    log: Array  # for gradients of one sample: the columns below, then POINT and GAUGE


OUTCOME, POINTS, REACHED_LOAD, LOGGED, BEYOND, HAS_YIELDED, ROUNDS, END_COLUMNS = range(8)
# A row of the log starts with the registers from LOAD to GROUND_Y.
LOG_LOAD = LOAD
LOG_HOLD, LOG_GAUGE_LOAD, LOG_HEADER = range(GROUND_Y + 1, GROUND_Y + 4)
