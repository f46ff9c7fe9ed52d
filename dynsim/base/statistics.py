"""Confidence intervals."""

from typing import Any


def t_quantile(freedom: Any) -> Any:
    """The number of standard errors to either end of a 95% interval."""
    from scipy.special import stdtrit

    return stdtrit(freedom, 0.975)
