"""Whether a threshold makes sense for its metric."""

import math
from typing import Any

from sshash_py.base.errors import ArgumentError, warn
from sshash_py.metrics.formulas import METRICS


def _range_of(metric: str) -> str:
    largest = METRICS[metric].largest
    return f"{metric} is never negative" if math.isinf(largest) else f"{metric} runs from 0 to {largest:.4g}"


def check_threshold(threshold: Any, metric: str) -> float:
    """The threshold as a float. One that no pair could ever pass, such as an ANI of 95, is refused."""
    try:
        value = float(threshold)
    except (OverflowError, TypeError, ValueError):
        value = math.nan
    if math.isnan(value):
        raise ArgumentError(f"the threshold must be a number, not {threshold!r:.40}")
    formula = METRICS[metric]
    is_out_of_reach = value < 0 if formula.is_distance else value > formula.largest
    if is_out_of_reach:
        advice = f"; for {value:g}%, give {value / 100:g}" if 1 < value <= 100 else ""
        raise ArgumentError(f"no pair can pass a threshold of {value:g}, since {_range_of(metric)}{advice}")
    return value


def review_threshold(threshold: float | None, metric: str) -> None:
    """As `check_threshold`, and warn of one beyond the range's other end. An infinity there is taken as meant."""
    if threshold is None:
        return
    value = check_threshold(threshold, metric)
    if math.isfinite(value) and not 0 <= value <= METRICS[metric].largest:
        warn(f"every pair passes a threshold of {value:g}, since {_range_of(metric)}")
