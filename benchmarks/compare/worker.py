"""What a worker process runs. It imports the package only once it knows its variant."""

from importlib import import_module
from typing import Any

from benchmarks.compare.variants import Prepared, activate


def run(prepared: Prepared, suite: str, problem: str, seed: int, limit: int) -> dict[str, Any]:
    activate(prepared)
    compared = import_module("benchmarks.compare.suites").COMPARED[suite]
    variant = prepared.variant
    figures = compared.figures(problem, variant.source if variant.is_peer else "hack", seed, limit)
    return {"problem": problem, "seed": seed, **figures}
