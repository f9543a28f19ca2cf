"""What the report says of studies whose truth is known."""

import html
import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import optuna

from benchmarks.baselines import make_sampler
from benchmarks.problems.known_truth import CRASHING, NAMES, TRUTHS, crashing_objective
from benchmarks.problems.studies import CrashError
from hack_plugins.optuna import best_trial, predict, report

PROBLEMS = [*TRUTHS, *CRASHING]


def report_words(study: optuna.Study) -> str:
    with tempfile.TemporaryDirectory() as folder:
        page = report(study, Path(folder, "report.html")).read_text(encoding="utf-8")
    return html.unescape(re.sub(r"<script.*?</script>|<[^>]+>", " ", page, flags=re.DOTALL))


def judged(name: str, study: optuna.Study) -> dict[str, Any]:
    """The score is whether the interval at the recommended trial holds the truth."""
    truth, words, params = TRUTHS[name], report_words(study), best_trial(study).params
    value, belief = truth.truth(np.array([params[k] for k in NAMES])), predict(study, [params])
    sd = re.search(r"standard deviation of about (\S+)\. ", words)
    pressed = set(re.findall(r"press against the \w+ bound of (\w+)", words))
    return {
        "score": float(belief.lower[0] <= value <= belief.upper[0]),
        "width": float(belief.upper[0] - belief.lower[0]),
        "noisy": float(bool(sd)),
        "sd": float(sd[1]) if sd else None,
        "slight": float("any noise is small" in words),
        "no_effect": float("No parameter has shown" in words),
        "bound": float(truth.bound in pressed),
        "wrong_bound": float(bool(pressed - {truth.bound})),
    }


def findings(name: str, method: str, seed: int, limit: int) -> dict[str, Any]:
    """Where trials crash, the score is whether the report names a region."""
    study = optuna.create_study(sampler=make_sampler(method, seed))
    if name in TRUTHS:
        study.optimize(TRUTHS[name].objective(seed), min((30, 40, 60)[seed % 3], limit))
        return judged(name, study)
    study.optimize(crashing_objective(name, seed), min(60, limit + 6), catch=CrashError)
    return {"score": float("of the trials failed" in report_words(study))}
