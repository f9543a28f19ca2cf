"""Time and memory."""

import pandas as pd

from benchmarks.report.tables import Results, Target, markdown, table

# The most that our time may be, as a share of the peer's.
LIMITS = {
    "6x30": 0.35,
    "6x100": 0.3,
    "6x300": 0.12,
    "6x1000": 0.08,
    **dict.fromkeys(["plain", "constrained", "two_objectives", "four_objectives"], 0.15),
}


def _ratios(runs: pd.DataFrame, case: str, peer: str) -> str:
    rows = [
        [
            run.problem.replace("x", " × ") if run.problem[0].isdigit() else run.problem,
            f"{run.ours:.3f}",
            f"{run.theirs:.3f}",
            f"{run.score:.2f}",
        ]
        for run in runs.itertuples()
    ]
    return markdown([case, "HACK (s)", f"{peer} (s)", "ratio"], rows)


def parts(data: Results) -> dict[str, str]:
    scale = [
        [r.problem, f"{r.score:.2f}", f"{r.megabytes:.0f}"] for r in data["scale"].itertuples()
    ]
    return {
        "speed": _ratios(data["speed"], "dimensions × trials", "GPSampler"),
        "speed_extras": _ratios(data["speed_extras"], "dimensions × trials", "GPSampler"),
        "speed_threads": _ratios(data["speed_threads"], "dimensions × trials", "GPSampler"),
        "speed_tpe": _ratios(data["speed_tpe"], "history by/trials", "TPE"),
        "speed_ax": _ratios(data["speed_ax"], "problem", "Ax"),
        "scale": markdown(["", "seconds per suggestion", "peak MB"], scale),
        "bounded_rows": table(data["bounded_rows"], ["bounded", "all_rows"], overall=False),
    }


def targets(data: Results) -> list[Target]:
    found = []
    for suite, aim in (
        ("speed", "Time over GPSampler's at 30, 100, 300, 1,000 trials"),
        ("speed_ax", "Time over Ax's: plain, constrained, two and four objectives"),
    ):
        ratios = data[suite].set_index("problem")["score"]
        limits = pd.Series(LIMITS).filter(ratios.index)
        if len(limits):
            ratios = ratios[limits.index]
            measured = ", ".join(f"{ratio:.2f}" for ratio in ratios)
            found.append(
                (
                    f"{aim}: at most {', '.join(f'{x:g}' for x in limits)}",
                    measured,
                    (ratios <= limits).all(),
                )
            )
    rough = data["speed"][data["speed"]["problem"].astype(str).str.startswith("5x")]
    if len(rough):
        limits = [LIMITS[f"6{problem[1:]}"] for problem in rough["problem"]]
        measured = ", ".join(f"{ratio:.2f}" for ratio in rough["score"])
        found.append(
            (
                "The limits against GPSampler, on a history that TPE made",
                measured,
                (rough["score"] <= limits).all(),
            )
        )
    wide = data["speed"][data["speed"]["problem"].astype(str).str.match(r"\d\dx")]
    if len(wide):
        excess = [run.score / LIMITS[f"6x{run.problem.split('x')[1]}"] for run in wide.itertuples()]
        measured = f"at worst {max(excess):.2f} times the limit"
        found.append(
            ("The limits against GPSampler, in 20 and 50 dimensions", measured, max(excess) <= 1)
        )
    if len(extras := data["speed_extras"]["score"]):
        measured = ", ".join(f"{ratio:.2f}" for ratio in extras)
        found.append(
            ("With costs, curves or sources, faster than GPSampler", measured, extras.max() < 1)
        )
    if len(ratios := data["speed_tpe"]["score"]):
        measured = ", ".join(f"{ratio:.2f}" for ratio in ratios)
        found.append(
            ("Time over TPE's in long studies: at most 1.5", measured, ratios.max() <= 1.5)
        )
    scale = data["scale"].set_index("problem")
    if len(scale) == 3:
        growth, peak = (
            scale["score"]["trials=10000"] / scale["score"]["trials=1000"],
            scale["megabytes"].max(),
        )
        found.append(
            (
                "10,000 trials take at most 3 times as long as 1,000",
                f"{growth:.1f} times",
                growth <= 3,
            )
        )
        found.append(
            ("10,000 trials, and a million rows, in under 1 GB", f"{peak:.0f} MB", peak < 1000)
        )
    return found
