"""What a new method, or another package, may use beyond the public names.

A method is a function under `@method` that reaches the limit state through an `Evaluator`. A new
kind of limit state has a `bind` that returns a `BoundLimitState`. `coupling` imports nothing
else from this package's inside, apart from the shared wording and checks of input.
"""

from reliability.automatic.settings import LEAST_SAMPLING_BUDGET
from reliability.branches import ONE_BRANCH, Branches, BranchEvaluations, Gate, Tree
from reliability.decisions.hazard import annual_rates
from reliability.decisions.sensitivity import characteristic_values, over_a_period
from reliability.decisions.sweeping import MOST_VALUES
from reliability.decisions.variation import stated
from reliability.dependence.copula import tied_extremes
from reliability.dependence.transformation import Transformation
from reliability.distributions.base import standing_for
from reliability.distributions.discrete import Steps
from reliability.distributions.maximum import Maximum
from reliability.distributions.renewed import Pulse
from reliability.distributions.truncated import Truncated
from reliability.evaluator import BudgetExhausted, Evaluator
from reliability.function import BoundFunction
from reliability.limit_state import BoundLimitState, Evaluations
from reliability.messages import as_message, codes_of, note, sort_messages, warning, years
from reliability.method import method, takes_discrete
from reliability.modes.regions import linearised
from reliability.numerics.estimator import Block, BlockSums, BlockTask, default_budget
from reliability.propagation.study import refuse_histories
from reliability.result import beta_text, percentage, share_text, source_text
from reliability.systems import BoundSystem, System

__all__ = [
    "LEAST_SAMPLING_BUDGET",
    "MOST_VALUES",
    "ONE_BRANCH",
    "Block",
    "BlockSums",
    "BlockTask",
    "BoundFunction",
    "BoundLimitState",
    "BoundSystem",
    "BranchEvaluations",
    "Branches",
    "BudgetExhausted",
    "Evaluations",
    "Evaluator",
    "Gate",
    "Maximum",
    "Pulse",
    "Steps",
    "System",
    "Transformation",
    "Tree",
    "Truncated",
    "annual_rates",
    "as_message",
    "beta_text",
    "characteristic_values",
    "codes_of",
    "default_budget",
    "linearised",
    "method",
    "note",
    "over_a_period",
    "percentage",
    "refuse_histories",
    "share_text",
    "sort_messages",
    "source_text",
    "standing_for",
    "stated",
    "takes_discrete",
    "tied_extremes",
    "warning",
    "years",
]
