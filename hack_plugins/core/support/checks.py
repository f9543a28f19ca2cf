"""Checks of users' arguments. An error names the argument, its value and what would work."""

import math
from collections.abc import Collection
from numbers import Integral, Real

import numpy as np


def kind_of(value: object) -> str:
    """Its type, for a message. A wrong object may be a URL or a config that holds a password."""
    return "None" if value is None else f"an object of type {type(value).__name__}"


def check_number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """Return `value` as a finite float in [low, high], or raise an error that names it."""
    span = f" in [{low:g}, {high:g}]" if math.isfinite(low) else ""
    message = f"{name} must be a finite number{span}, got {value!r}."
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(message)
    if not (math.isfinite(value) and low <= float(value) <= high):
        raise ValueError(message)
    return float(value)


def check_count(name: str, value: object) -> int:
    """Return `value` as an int that is not negative, or raise an error that names it."""
    message = f"{name} must be an integer of 0 or more, got {value!r}."
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(message)
    if int(value) < 0:
        raise ValueError(message)
    return int(value)


def check_flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {value!r}.")
    return bool(value)


def check_one_of(name: str, value: object, allowed: Collection[str]) -> str:
    if not isinstance(value, str) or value not in allowed:
        raise ValueError(f"{name} must be one of {list(allowed)}, got {value!r}.")
    return value
