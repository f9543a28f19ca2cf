"""Results, as one JSON line per run and one file per suite."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd


def _compact(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_compact, value))
    if isinstance(value, dict):
        return {key: _compact(one) for key, one in value.items()}
    return float(f"{value:.6g}") if isinstance(value, float) else value


def append(folder: Path, suite: str, record: dict[str, Any]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    line = json.dumps({key: _compact(v) for key, v in record.items()}, separators=(",", ":"))
    with (folder / f"{suite}.jsonl").open("a") as file:
        file.write(line + "\n")


def discard(folder: Path, suite: str, is_stale: Callable[[str], bool]) -> None:
    """Delete the runs of the methods that are stale."""
    if (path := folder / f"{suite}.jsonl").exists():
        lines = path.read_text().splitlines(keepends=True)
        path.write_text("".join(one for one in lines if not is_stale(json.loads(one)["method"])))


def load(folder: Path, suite: str) -> pd.DataFrame:
    path = folder / f"{suite}.jsonl"
    records = list(map(json.loads, path.read_text().splitlines())) if path.exists() else []
    return pd.DataFrame(
        records, columns=None if records else ["problem", "method", "seed", "score"]
    )
