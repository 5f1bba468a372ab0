"""Small matrices run slower on many BLAS threads, and parallel workers oversubscribe them."""

from __future__ import annotations

import contextlib
import threading
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def one_blas_thread(other_trials_in_process: bool) -> contextlib.AbstractContextManager[Any]:
    """The limit is process-wide, so it is left off where an objective may be running beside us."""
    in_pool = threading.current_thread() is not threading.main_thread()
    if in_pool or (other_trials_in_process and threading.active_count() > 1):
        return contextlib.nullcontext()
    limit: contextlib.AbstractContextManager[Any] = _blas().limit(limits=1)
    return limit
