"""Timing and memory for the benchmarks. Each figure is a ratio between two things that are timed in the same run."""

import resource
import time
from collections.abc import Callable
from dataclasses import dataclass

BENCHMARKS: dict[str, Callable] = {}


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    unit: str = "×"
    at_most: float | None = None
    at_least: float | None = None
    detail: str = ""

    @property
    def verdict(self) -> str:
        if self.at_most is None and self.at_least is None:
            return ""
        return (
            "met"
            if (self.value <= self.at_most if self.at_most is not None else self.value >= self.at_least)
            else "MISSED"
        )

    def __str__(self) -> str:
        target = (
            f"≤ {self.at_most:g}"
            if self.at_most is not None
            else f"≥ {self.at_least:g}"
            if self.at_least is not None
            else ""
        )
        return f"| {self.name} | {self.value:.3g} {self.unit} | {target} | {self.verdict} | {self.detail} |"


def benchmark(function: Callable) -> Callable:
    """Each runs in a process of its own, so that its peak memory is its own."""
    BENCHMARKS[function.__name__] = function
    return function


def seconds(work: Callable, repeats: int = 1) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def ratio(name: str, ours: Callable, theirs: Callable, at_most: float | None = None, repeats: int = 5) -> Figure:
    """The best of several turns each, taken in alternation."""
    own, other = map(min, zip(*((seconds(ours), seconds(theirs)) for _ in range(repeats)), strict=True))
    return Figure(name, own / other, at_most=at_most, detail=f"{own:.3g} s against {other:.3g} s")


def peak_gb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024**2


def memory(name: str, at_most: float | None = None) -> Figure:
    return Figure(name, peak_gb(), "GB", at_most, detail="peak of the whole process")
