"""Live studies against the clock, scored by the loss on held-out rows.

A method is `<sampler>/<pruner>`, "flaml", or "search" for `HackSearchCV`. The clock is the
processor time of a single thread, which is the wall-clock time on an idle core.
It counts the sampler and the pruner too.
"""

import sys
import time
from collections.abc import Iterator
from functools import cache
from importlib import import_module
from itertools import count

import optuna
from optuna.trial import TrialState

from benchmarks import drivers
from benchmarks.baselines import PRUNERS, make_sampler
from benchmarks.problems.workloads import N_FOLDS, WORKLOADS, Table, Trained, Workload
from benchmarks.runs import Figures

# `HackSearchCV` gets this share of the others' time.
SEARCH_SHARE = 0.2
# Enough trials for every sampler to have left its start-up, and so to have imported what it needs.
WARM_UP_TRIALS = 12
# A study, which runs one more trial at each step. A pruned trial gives None.
Trials = Iterator[Trained | None]


@cache
def _import_libraries(sampler: str, workload: str) -> None:
    if sampler == "flaml":
        import_module("flaml")
    else:
        study = optuna.create_study(sampler=make_sampler(sampler.replace("search", "hack"), 0))
        study.optimize(lambda trial: trial.suggest_float("x", 0, 1), WARM_UP_TRIALS)
    lowest = {name: one.low for name, one in WORKLOADS[workload].space.items()}
    table = Table.drawn("openintro/nycflights", 0)
    WORKLOADS[workload].train(table, lowest | {"min_child_samples": 10**4}, lambda *_: None)


def _forget_earlier_studies() -> None:
    """Empty HACK's caches, so that each study pays for building its prior."""
    for name, module in list(sys.modules.items()):
        for function in vars(module).values() if name.startswith("hack_plugins.core") else ():
            if hasattr(function, "cache_clear"):
                function.cache_clear()


def _optuna_trials(workload: Workload, table: Table, method: str, seed: int) -> Trials:
    sampler, pruner = method.split("/")
    study = optuna.create_study(
        sampler=make_sampler(sampler, seed),
        pruner=PRUNERS[pruner](workload.n_steps),
        study_name=str(seed),  # Hyperband draws its brackets from it.
    )
    while True:
        trial = study.ask(workload.space)
        try:
            trained = workload.run(table, trial)
        except optuna.TrialPruned:
            study.tell(trial, state=TrialState.PRUNED)
            yield None
        else:
            study.tell(trial, trained[0])
            yield trained


def _flaml_trials(workload: Workload, table: Table, seed: int) -> Trials:
    """FLAML's cost-frugal search (CFO). It starts from the smallest model, and has no pruner."""
    from flaml import CFO

    space = workload.space
    sizes = space.keys() & {"n_estimators", "num_leaves", "epochs", "hidden"}
    search = CFO(
        space=drivers.flaml_space(space),
        metric="loss",
        mode="min",
        low_cost_partial_config={name: space[name].low for name in sorted(sizes)},
        seed=seed % 2**31,
    )
    for number in map(str, count()):
        start, trained = time.process_time(), None
        if params := search.suggest(number):
            trained = workload.train(table, params, lambda *_: None)
            result = {"loss": trained[0], "config": params}
            search.on_trial_complete(number, result | {"time_total_s": time.process_time() - start})
        yield trained


def _timed(trials: Trials, seconds: float, limit: int) -> Figures:
    """The time and held-out loss of each trial that became the best. Scoring it is not timed."""
    times, losses, best, elapsed, n_begun = [], [], float("inf"), 0.0, 0
    while elapsed < seconds and n_begun < limit:
        start = time.process_time()
        trained = next(trials)
        elapsed += time.process_time() - start
        n_begun += 1
        if trained and trained[0] < best and (elapsed <= seconds or not times):
            best, held_out_loss = trained
            times.append(elapsed)
            losses.append(held_out_loss())
    return {"score": losses[-1], "times": times, "losses": losses, "n_begun": n_begun}


def _search(workload: Workload, table: Table, seed: int, limit: int) -> Figures:
    """`HackSearchCV` on the same space and folds. Its time includes the refit."""
    from lightgbm import LGBMClassifier, LGBMRegressor
    from sklearn.model_selection import KFold

    from hack_plugins.sklearn import HackSearchCV

    kind = LGBMClassifier if table.has_classes else LGBMRegressor
    search = HackSearchCV(
        kind(n_jobs=1, verbose=-1),
        workload.space,
        timeout=min(SEARCH_SHARE * workload.seconds, limit / 8),
        cv=KFold(N_FOLDS),
        scoring="neg_log_loss" if table.has_classes else "neg_root_mean_squared_error",
        random_state=seed,
    )
    start = time.process_time()
    search.fit(*table.training)
    elapsed = time.process_time() - start
    x, y = table.held_out
    loss = table.loss(y, search.predict_proba(x)[:, 1] if table.has_classes else search.predict(x))
    return {"score": loss, "times": [elapsed], "losses": [loss]}


def race(name: str, method: str, seed: int, limit: int) -> Figures:
    kind, _, source = name.partition("/")
    workload, table = WORKLOADS[kind], Table.drawn(source, seed)
    _import_libraries(method.split("/")[0], kind)
    _forget_earlier_studies()
    if method == "search":
        return _search(workload, table, seed, limit)
    if method == "flaml":
        return _timed(_flaml_trials(workload, table, seed), workload.seconds, limit)
    return _timed(_optuna_trials(workload, table, method, seed), workload.seconds, limit)
