"""Work that goes on beside a job, on another core. It helps where most of the time is NumPy's or Arrow's."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any


def meanwhile[T](work: Callable[..., T], *arguments: Any) -> Callable[[], T]:
    """Start it now. What comes back waits for its result, or raises its error.

    The work must leave the report and the host alone, so that messages keep their order.
    """
    pool = ThreadPoolExecutor(1)
    started = pool.submit(work, *arguments)
    pool.shutdown(wait=False)
    return started.result
