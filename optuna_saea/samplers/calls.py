"""Keeps the call that made a sampler, for its `repr`."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])


def shown_in_repr(method: F) -> F:
    """For `__init__`, and for class methods that return a sampler."""

    @functools.wraps(method)
    def remembering(first: Any, *positional: Any, **arguments: Any) -> Any:
        made = method(first, *positional, **arguments)
        listed = ", ".join(f"{name}={value!r}" for name, value in arguments.items())
        if made is None:
            first._call = f"({listed})"
        else:
            made._call = f".{method.__name__}({listed})"
        return made

    return cast(F, remembering)
