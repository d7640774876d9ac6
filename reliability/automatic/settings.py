"""Every number that steers `auto`, with its reason. Times are estimates, never from the clock.

Distances are in standard normal space. `reach` is how far out failure is expected to begin.
"""

from reliability.problem import Problem

# The default budget
SCALAR_CALLS = 800  # a scalar function's cost is unknown; this suits a solver that takes seconds
QUICK_SECONDS = 1.5  # nobody minds this wait, so the calls that it buys are not worth saving
AMPLE_SECONDS = 15.0  # for a cheap g whose failure set only subset simulation can measure
AMPLE_CALLS = 3_000_000  # which then reaches a CoV of 3 % at a Pf of 1e-9
PERIOD_CALLS = 30_000_000  # where each sample is a history of many steps
PATIENT_SECONDS = 120.0  # what a dear model may take
PATIENT_CALLS = 100_000  # enough for a global search and a CoV of 2 %
FEWEST_CALLS = 100  # enough for a surrogate
SAMPLE_SECONDS = 1e-7  # to draw and transform a sample
VARIABLE_SECONDS = 2e-8  # and for each of its variables
COPULA_SECONDS = 2.5e-7  # and for each that is in a copula

# The choice of route
LEAST_SAMPLING_BUDGET = 250  # below it, calls do more for a surrogate than as samples
LEAST_EFFORT = 5000  # a global search with fewer calls misses regions

# The effort: what a global search may spend before the estimate begins
FREE_EFFORT_SECONDS = 0.15  # a tenth of a quick run
MOST_FREE_EFFORT = 200_000  # more finds nothing new
USUAL_EFFORT = 6000  # a little over the least
USUAL_EFFORT_PER_VARIABLE = 150  # a fit needs points in proportion to the variables
MOST_NEEDED_EFFORT = 30_000  # in more variables, fits go by structure and not by points

# Shares of the effort. Following g down and tuning need the most calls.
PILOT_SHARE = 0.1
DESIGN_POINT_SHARE = 0.15
SUBSET_SHARE = 0.25  # twice: to explore, and afresh as the check
SCATTER_SHARE = 0.1
SETTLING_SHARE = 0.15
TUNING_SHARE = 0.3
DESIGN_POINT_CALLS = 3000, 100  # fixed, and for each variable: some sixteen searches at the most
SEARCH_GRADIENTS = 6  # what one design point takes, however many the variables
REPAIR_SHARE = 0.2  # of the calls left, for each repair of the mixture

# What the samples say
COMMON = 0.2  # a Pf that plain samples measure well, and no design point describes
NEARLY_CERTAIN = 0.9  # beyond this Pf, survival is the rare event
LEAST_PILOT_HITS = 10  # to judge the cost of plain sampling by
PLAIN_SHARE = 0.8  # of the calls left, which leaves a margin for that judgement
WEIGHTED_CALLS = 15_000  # about what exploring and weighted sampling take at the least
CONTRADICTION = 2.0  # a factor on Pf beyond the scatter of a rough lower bound
NEARER = 0.1  # a failure this much nearer than a design point disproves it
FARTHEST = 37.0  # beyond it a probability underflows
SMALLEST_BETA = 0.1  # below it, beta's error is judged in absolute terms
FINEST_TARGET = 0.25  # of the target CoV, where samples are cheap: they give a surprise a chance

# Wide sampling
BLIND_REACH = 6.0  # with nothing to go by: a Pf of 1e-9
LEAST_REACH = 2.0  # nearer failure shows in plain samples
DOUBTED_REACH = 3.0, 4.0  # a design point this near, which the pilot missed, is thin; so look here
SCATTER_SCALES = (1.2, 1.5, 2.0)  # least standard deviations, mixed so that some weights stay large
SCATTER_DEPTHS = (3.0, 2.0, 1.3)  # in those deviations, the distance of a plane at `reach`
SCATTER_CLIP = 3.0  # beyond `reach`: no variable need go farther, and models break at absurd inputs
MOVES = 30  # of a chain, to sink from a wide sample to the likely part of its region
MOST_CHAINS = 1000
LIKELY_STARTS = 0.75  # of the chains; the rest start anywhere, as a weight can mislead
MOST_POINTS = 3000  # from one source: a fit gains nothing from more

# The cross-entropy iteration
TUNING_ROUNDS = 4
REPAIR_ROUNDS = 5  # after these, regions that still turn up are warned of
MATERIAL_SHARE = 0.02  # of Pf: a new region with less ends the repairs
STRAY_WEIGHT = 300.0  # times Pf, which is what an ideal weight equals
MOST_COMPONENTS = 200  # each costs a product for every sample
CHAIN_CALLS = 3000  # to find the middle of a region that no slope leads to
SAME_REGION = 0.85  # of the way to a centre's tangent plane

# The check by subset simulation, and the fallback on it
LEAST_LEVEL = 50  # samples; fewer leave too few chains
FEWEST_SUBSET_CALLS = 150  # three levels; two reach no farther than plain samples
KEPT_FOR_SAMPLING = 0.6  # of the budget, which repairs leave for a fallback
CAPPED_WEIGHT = 200.0  # times Pf: weights up to it leave a CoV of 14 a sample at the worst
ALL_MISSED = 0.8  # of Pf outside the mixture, when sampling the mixture no longer pays
COVERED_SHARE = 0.4  # of the calls left, at most: subset simulation needs more for its part
ROUGH_PART = 0.2  # a CoV beyond which an estimate cannot be built on
MINOR_PART = 0.3  # of Pf: a part below it cannot make the whole far wrong

# Many like variables
SYMMETRY_SCALES = 1.5, 4.0  # standard deviations: the second for a group that governs far out
SUM_REACH = 5.5  # a sum that fails farther out hides behind no mode of interest
SYMMETRY_TOLERANCE = 1e-6  # rounding in a sum
PUSH_DEPTHS = (3.5, 6.5)  # likewise, for the weakest member
MOST_SUPPORT = 6  # variables of one member or mode; a search for more costs as much as a gradient
PROBE_MARGIN = 0.2  # beyond `reach` in each variable: a mode of two is passed by a fifth and more
SINGLE_MARGIN = 0.6  # for a variable beside the members: its own mode may hold a tenth of Pf
DRAWN_BACK = 0.75  # of the way to a known mode's tangent plane, which it may bend in front of
CLEAN_PROBES = 20  # in a row: a mode of two variables escapes them once in a hundred
INSIDE = 0.3  # how far within its region the search for a mode stays
INSIDE_ITERATIONS = 6
MOST_FRUITLESS = 4  # modes in a row that add little, before the look for more ends
PLANE_ERROR = 0.3  # by which each face of a polyhedron may be off
SHIFT_TESTS = 3  # directions, each with both signs: one plane passes them once in sixty
SHIFTS_PROBED = 10  # along a series, over which a response's variance changes slowly
FADED = 0.04  # of a plane's slope: what is left out then adds a tenth to the variance
FEW_MEMBERS = 12  # each of so few gets a search of its own, as they may differ in kind
LEAST_DEPTH = 1.0  # a member's share of its design point; with less, their regions merge into one
UNEQUAL = 1.0  # a CoV of the members' probabilities at which a few of them carry most of Pf

# The search with hundreds of calls. Shares are of the calls left.
SMALL_PILOT_SHARE = 0.04
MEMBER_SHARE = 0.45  # two calls for each member
SEARCH_SHARE = 0.45
SEARCH_CALLS = 250  # with exact gradients, enough for several design points
CHAIN_SHARE = 0.35  # like the next, spent only if failures turn up that are not explained
CHECK_SHARE = 0.5
SERIES_SHARE = 0.5  # for one plane, which leaves samples enough for a CoV of 0.2
MOST_CHECK_POINTS = 100
CHECK_DEPTHS = (1.5, 1.3, 1.1)  # so few samples must be wider: one in ten passes a plane
EXPLAINED = 0.5  # of the way to a centre's tangent plane
SAMPLING_ROUNDS = 5  # the mixture is refitted after each
EVEN_ENOUGH = 0.1  # effective hits for each sample; a plane at beta 5 gives 0.13

# The surrogate routes
HURRIED_CALLS = 45  # beyond the variables: in so many, a nearly linear g is learnt
LEARNING_SHARE = 0.35  # of the budget; the samples that check the surrogate need half
MOST_LEARNING_CALLS = 200  # the fit's time grows with their cube
LEARNING_TOLERANCE = 0.02  # without a target CoV
SURPRISE_SHARE = 0.25  # of the budget, for wide samples where the surrogate is safe
PROBE_SHARE = 0.2  # likewise for probes, which need slopes to descend
FEW_VARIABLES = 12  # up to here a hit can be pulled in one axis at a time
MOST_SURPRISES = 4
BISECTIONS = 5  # a centre within 3 % is near enough to sample around
MOST_PROBES = 24  # a fifth pass any plane at `reach`, so all miss once in two hundred
FEWEST_PROBING_CALLS = 8
NEGLIGIBLE = 0.1  # of Pf, in a region that the surrogate does not know
SURROGATE_SAMPLES = 10, 4000  # blocks, and their size: a CoV of about 0.7 %
FIRST_ROUND = 200  # of true samples, before the stopping rule is trusted
SURROGATE_TUNING = 2  # cross-entropy steps on the surrogate, which cost no calls
UNSEEN_MISTAKES = 2.0  # that the surrogate made no mistake does not mean that it has none

# The route for a limit state with branches
MODES_SHARE = 0.5  # of the budget, at the most: without exact gradients a linearisation is dear
MODES_ACCURACY = 0.1  # of Pf, judged cautiously: the samples correct what is left
MODES_TOLERANCE = 0.01  # on the design point, which is only reported
MODES_LISTED = 30  # as regions; `details["modes"]` has them all
PAIRS_OF_LINES = 8  # they give the misfit to about a fifth
LEAST_MISFIT = 0.01  # so few lines cannot vouch for less
WORST_DOUBT = 1.0  # of Pf, that unsettled modes might add
WORST_MISFIT = 0.4  # beyond it the models are wrong on most of Pf, and control nothing
MODEL_SAMPLES = 40_000  # a CoV of about 1.3 %
WORST_MODEL_COV = 0.1  # beyond it the mixture does not suit even the models
NO_MORE_GAIN = 1.1  # times the CoV of the models' own Pf, which true samples cannot lower
BANDS = (1.0, 0.5), (4.0, 0.3)  # widths in misfits, and shares: some modes fit worse than others
BLIND_SHARE = 0.2  # of the true samples, anywhere in the mixture: it keeps the estimate unbiased
HEAVIEST = 15.0  # times Pf: heavier samples lie deep in the safe set, and would draw all solves


def default_calls(problem: Problem) -> int:
    """What a few seconds buy; if that is too few, what two minutes buy."""
    if problem.bound.is_scalar:
        return SCALAR_CALLS
    seconds = _seconds_per_sample(problem)
    ample, patient = (
        min(PERIOD_CALLS if problem.varies else AMPLE_CALLS, AMPLE_SECONDS / seconds),
        min(PATIENT_CALLS, PATIENT_SECONDS / seconds),
    )
    return int(float(f"{max(quick_calls(problem), ample, patient, FEWEST_CALLS):.2g}"))


def quick_calls(problem: Problem) -> int:
    """So many samples are not worth saving."""
    return int(QUICK_SECONDS / _seconds_per_sample(problem))


def effort(problem: Problem, budget: int) -> int:
    """What a global search may spend before the estimate itself begins."""
    free = min(FREE_EFFORT_SECONDS / _seconds_per_sample(problem), MOST_FREE_EFFORT)
    needed = min(USUAL_EFFORT_PER_VARIABLE * problem.dimension, MOST_NEEDED_EFFORT)
    return int(min(budget / 2, max(free, USUAL_EFFORT, needed)))


def _seconds_per_sample(problem: Problem) -> float:
    drawing = VARIABLE_SECONDS * problem.dimension + COPULA_SECONDS * sum(map(len, problem.copulas))
    return problem.bound.cost + SAMPLE_SECONDS + drawing
