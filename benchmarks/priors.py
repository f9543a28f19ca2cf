"""Runs that measure the built-in priors: on live models, and where their names mislead."""

from dataclasses import replace

import numpy as np
import optuna
from optuna.distributions import FloatDistribution as Float

from benchmarks import drivers
from benchmarks.baselines import make_sampler
from benchmarks.problems import Params, Problem
from benchmarks.problems.functions import FUNCTIONS, moved_problem
from benchmarks.problems.large_models import large_model_problem
from benchmarks.problems.models import MODELS, model_problem
from benchmarks.problems.rough import noisy_problem
from benchmarks.problems.yahpo import SURROGATES, Surrogate
from benchmarks.runs import CURVE_STEP, Figures

SHORT_TRIALS = 30
FEW_TRIALS = (3, 5, 10)
# So many of TPE's first trials are random.
N_RANDOM = 10
MISLED_TRIALS = 40
MISLEADING = [
    *(f"{kind}/{name}" for kind in ("unrelated", "unrelated_noisy") for name in FUNCTIONS),
    *(f"inverted/{name}" for name in SURROGATES if name.startswith("lcbench")),
]
_FAMILIAR = {
    "learning_rate": Float(1e-3, 0.5, log=True),
    "colsample_bytree": Float(0.2, 1),
    "subsample": Float(0.3, 1),
    "reg_lambda": Float(1e-3, 100, log=True),
    "min_child_weight": Float(0.1, 50, log=True),
    "reg_alpha": Float(1e-3, 10, log=True),
    "gamma": Float(1e-3, 5, log=True),
    "colsample_bylevel": Float(0.2, 1),
}


def live_model(name: str, method: str, seed: int, limit: int) -> Figures:
    """The best validation loss so far. `typical` is the median of TPE's random first trials."""
    problem = model_problem(name, seed)
    problem = replace(problem, n_trials=min(problem.n_trials, limit))
    if method == "flaml":
        values = drivers.run_flaml(problem, seed)
    else:
        study = optuna.create_study(sampler=make_sampler(method.removesuffix("_defaults"), seed))
        if method == "tpe_defaults":
            study.enqueue_trial(MODELS[name.split("/")[0]].defaults)
        values = drivers.run_study(study, problem)
    best = np.minimum.accumulate(values).tolist()
    typical = {"typical": float(np.median(values[:N_RANDOM]))} if "tpe" in method else {}
    return {"score": best[-1], "curve": best[CURVE_STEP - 1 :: CURVE_STEP], **typical}


def short_live_model(name: str, method: str, seed: int, limit: int) -> Figures:
    return live_model(name, method, seed, min(limit, SHORT_TRIALS))


def with_familiar_names(problem: Problem) -> Problem:
    """The same problem, behind the names and ranges of boosted trees."""
    pairs = list(zip(_FAMILIAR.items(), problem.space.items(), strict=False))

    def original(params: Params) -> Params:
        setting = {}
        for (name, shown), (own, real) in pairs:
            x, low, high = (np.log if shown.log else np.array)(
                [params[name], shown.low, shown.high]
            )
            setting[own] = real.low + (x - low) / (high - low) * (real.high - real.low)
        return setting

    return replace(
        problem,
        space=dict(shown for shown, _ in pairs),
        observe=lambda params: problem.observe(original(params)),
        score=lambda params, value: problem.score(original(params), value),
    )


def _inverted(name: str) -> Problem:
    """The worst network wins. The score is ln of its rank among random settings."""
    surrogate = Surrogate(name)
    reference = np.sort(surrogate.at(np.random.default_rng(0).random((4000, len(surrogate.space)))))
    return Problem(
        surrogate.space,
        lambda params: float(surrogate.accuracies([params])[0]),
        lambda _, value: float(np.log1p(reference.searchsorted(value))),
        MISLED_TRIALS,
    )


def misleading_problem(name: str, seed: int) -> Problem:
    kind, own = name.split("/", 1)
    if kind == "inverted":
        return _inverted(own)
    problem = (moved_problem if kind == "unrelated" else noisy_problem)(own, seed)
    return replace(with_familiar_names(problem), n_trials=MISLED_TRIALS)


def large_model(name: str, method: str, seed: int, limit: int) -> Figures:
    """The mean of the incumbent's ln(rank) after 3, 5 and 10 trials."""
    problem, values = large_model_problem(name, seed), []

    def observe(params: Params) -> float:
        values.append(problem.observe(params))
        return values[-1]

    n_trials = min(problem.n_trials, limit)
    study = optuna.create_study(sampler=make_sampler(method, seed))
    scores = drivers.run_study(study, replace(problem, observe=observe, n_trials=n_trials))
    ranked_by = np.nan_to_num(values, nan=np.inf)
    curve = [scores[int(np.argmin(ranked_by[:n]))] for n in FEW_TRIALS]
    return {"score": float(np.mean(curve)), "stages": curve}
