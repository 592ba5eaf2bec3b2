"""The package's errors, and the checks that turn bad input into them."""

import math
import numbers
from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Sign = Literal["any", "non-negative", "positive"]

MAX_GAINS = 20_000_000


class InputError(ValueError):
    """Something passed in is wrong. The message names the value and the remedy."""


class InfeasibleError(InputError):
    """A constraint of (4) cannot be met, or an allocation breaks one."""


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    array.flags.writeable = False
    return array


def require_size(n_cus: int, n_pairs: int) -> None:
    """Refuse a network past the size limit, before its gains are allocated."""
    count = n_cus * (n_pairs + 1) ** 2
    if count > MAX_GAINS:
        raise InputError(
            f"{n_cus} CUs and {n_pairs} pairs make {count:,} gains, over the limit of {MAX_GAINS:,}; split the network"
        )


def whole_number(name: str, value: Any, minimum: int) -> int:
    """`value` as an int of at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < minimum:
        raise InputError(f"{name} is {value!r}; give a whole number of at least {minimum}")
    return int(value)


def real_number(name: str, value: Any, sign: Sign = "any") -> float:
    """`value` as a finite float of the given sign."""
    array = real_array(name, value, sign)
    if array.ndim:
        raise InputError(f"{name} has shape {array.shape}; give one number")
    return float(array)


def real_array(name: str, value: ArrayLike, sign: Sign = "any", remedy: str = "") -> Floats:
    """A read-only float copy of `value`, finite and of the given sign."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"{name} has rows of unequal length; give a rectangular array") from None
    if array.dtype.kind == "c":
        raise InputError(f"{name} is complex; give real numbers (the power gain of h is abs(h) ** 2)")
    if array.dtype.kind not in "fiu":
        raise InputError(f"{name} is {value!r:.60}; give numbers")
    array = np.array(array, dtype=float, order="C")
    bad = ~np.isfinite(array)
    if sign != "any":
        bad |= array <= 0 if sign == "positive" else array < 0
    if bad.any():
        index = np.argwhere(bad)[0].tolist()
        found = array[tuple(index)]
        wanted = "finite" if sign == "any" else f"finite and {sign}"
        hint = f" ({remedy})" if remedy and math.isfinite(found) else ""
        raise InputError(f"{name}{index or ''} is {found:g}; it must be {wanted}{hint}")
    return read_only(array)


def per_user(name: str, value: ArrayLike, count: int, sign: Sign, remedy: str = "") -> Floats:
    """One value for all or one for each of `count` users, as a read-only (count,) array."""
    array = real_array(name, value, sign, remedy)
    if array.shape not in ((), (count,)):
        raise InputError(f"{name} has shape {array.shape}; give one number, or one for each of {count} users")
    return read_only(np.full(count, array))


def one_of(name: str, value: Any, choices: Iterable[str]) -> str:
    """`value`, if it is among `choices`."""
    known = list(choices)
    if isinstance(value, str) and value in known:
        return value
    close = get_close_matches(str(value), known, n=1)
    hint = f"did you mean {close[0]!r}? " if close else ""
    raise InputError(f"unknown {name} {value!r:.60}; {hint}choose from {', '.join(known)}")


def require_type(name: str, value: Any, kind: type, remedy: str) -> None:
    """Refuse a `value` that is not a `kind`."""
    if not isinstance(value, kind):
        raise InputError(f"{name} has the type {type(value).__name__}, not {kind.__name__}; {remedy}")
