"""Timing, and the report of figures and targets."""

import statistics
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")
RELEASE = Path(__file__).parents[3] / "target/release"


def timed(call: Callable[..., T], *arguments: Any, **options: Any) -> tuple[float, T]:
    start = time.perf_counter()
    result = call(*arguments, **options)
    return time.perf_counter() - start, result


def require(holds: bool, what: str) -> None:
    if not holds:
        raise SystemExit(f"wrong answers from {what}")


def medians(samples: dict[str, list[float]], unit: str) -> dict[str, float]:
    for name, figures in samples.items():
        spread = f"{min(figures):.4g} to {max(figures):.4g}"
        print(f"{name:28}{statistics.median(figures):9.4g} {unit}  ({spread})")
    return {name: statistics.median(figures) for name, figures in samples.items()}


def target(what: str, figure: float, limit: float) -> None:
    print(f"{what}: {figure:.2f}, at most {limit:.2f}: {'met' if figure <= limit else 'SHORT'}")


def at_least(what: str, figure: float, least: float) -> None:
    print(f"{what}: {figure:.2f}, at least {least:.2f}: {'met' if figure >= least else 'SHORT'}")
