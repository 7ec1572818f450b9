"""A threshold that rises a little with each false alarm, sinks between them, and so finds its budget.

Robbins and Monro, "A Stochastic Approximation Method".
"""

import math

from detectors.arrays import Record, subkernel

_GAIN = 0.3
_MOST_BUDGETS = 20.0  # After so many, the steps shrink no further.
_LEEWAY = math.log(4)


@subkernel
def adapt(state: Record, is_false_alarm: bool, rate: float, prior_budgets: float) -> None:
    """Move the threshold by steps that balance at one alarm a budget, and shrink as the budgets go by.

    Any record with `lift`, the log of the threshold over its start, and `budgets` will do. The start is
    trusted as if `prior_budgets` had already gone by. A `rate` of 0 keeps the threshold fixed.
    """
    if rate:
        state.budgets = min(state.budgets + rate, _MOST_BUDGETS)
        lift = state.lift + (is_false_alarm - rate) * _GAIN / (prior_budgets + state.budgets)
        state.lift = min(max(lift, -_LEEWAY), _LEEWAY)
