"""How often the report's statements appear, where the truth is known."""

from benchmarks.problems.known_truth import CRASHING, TRUTHS
from benchmarks.report.tables import Results, Target, markdown

SHARES = {
    "score": "interval holds",
    "noisy": "called noisy",
    "no_effect": "no effect shown",
    "bound": "right bound",
    "wrong_bound": "wrong bound",
}


def parts(data: Results) -> dict[str, str]:
    groups, truths, crashes = dict(list(data["findings"].groupby("problem"))), [], []
    for name, own in ((name, groups[name]) for name in [*TRUTHS, *CRASHING] if name in groups):
        if name in CRASHING:
            crashes.append([name, str(len(own)), f"{own['score'].mean():.0%}"])
            continue
        sds = own["sd"].dropna().astype(float)
        stated = f"{sds.median():.2g}" if len(sds) else ""
        shares = (f"{own[column].mean():.0%}" for column in SHARES)
        sizes = f"{TRUTHS[name].noise:g}", stated, f"{own['width'].median():.2g}"
        truths.append([name, str(len(own)), *sizes, *shares])
    header = ["objective", "studies", "true sd", "stated sd", "interval's width", *SHARES.values()]
    return {
        "findings": markdown(header, truths),
        "crash_findings": markdown(["crashes", "studies", "a region is named"], crashes),
    }


def targets(data: Results) -> list[Target]:
    means = data["findings"].groupby("problem")["score"].mean()
    aims = [
        ("noise alone", "Intervals hold on noise alone in 90% of studies", 0.9, 1.0),
        ("crashes by chance", "At most 5% false failing regions", 0.0, 0.05),
    ]
    return [
        (aim, f"{means[name]:.0%}", low <= means[name] <= high)
        for name, aim, low, high in aims
        if name in means
    ]
