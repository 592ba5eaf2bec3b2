"""The paper's equations and steps, one function each.

W. Zhao and S. Wang, IEEE Communications Letters, 2015, doi:10.1109/LCOMM.2015.2444403.

Powers are (N, M+1) in watts, with the CU in column 0; omega is (N, M); rates are in bit/s/Hz.
"""

from underlay.paper.alternating import History, Steps, algorithm_1, initial_point, steps
from underlay.paper.equations import (
    assign,
    f,
    g,
    grad_g,
    interference_free_rate,
    lower_bound,
    rates,
    subchannel_rate,
)

__all__ = [
    "History",
    "Steps",
    "algorithm_1",
    "assign",
    "f",
    "g",
    "grad_g",
    "initial_point",
    "interference_free_rate",
    "lower_bound",
    "rates",
    "steps",
    "subchannel_rate",
]
