"""Pools as files leave them."""

import csv
import io

import numpy as np
import pandas as pd
import pytest

from hack_plugins.optuna import predict
from tests.helpers import bowl, mixed, run, suggestions

CLEAN = [
    {"rate": rate, "drop": drop, "norm": norm, "bias": bias, "width": width}
    for rate, drop, norm, bias, width in [
        (0.001, 0.7, None, True, 32),
        (0.01, 0.3, "batch", False, 64),
        (0.1, 0.1, "layer", True, 64),
        (0.03, 0.6, None, False, 32),
    ]
]
FILE = """rate,drop,norm,bias,width,note
0.001,0.7,,TRUE,32,"first, and cheap"
,,,,,
1e-2, 0.3,batch ,FALSE,64,
0.1,0.1,layer,TRUE,64.0,
0.03,0.6,None,FALSE,32,12
,,,,,
"""


def network(trial):
    trial.suggest_categorical("norm", [None, "batch", "layer"])
    trial.suggest_categorical("bias", [True, False])
    trial.suggest_categorical("width", [32, 64])
    rate = trial.suggest_float("rate", 1e-3, 0.1, log=True)
    return rate + trial.suggest_float("drop", 0, 0.7, step=0.1)


def read(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


@pytest.mark.parametrize(
    "pool",
    [
        CLEAN,
        read(FILE),
        read(FILE, dtype=str),
        read(FILE, keep_default_na=False),
        read(FILE).convert_dtypes(),
        read(FILE, dtype={"rate": "float32", "drop": "float32"}),
        read(FILE, dtype={"drop": "float32"}).to_dict("records"),
        list(csv.DictReader(io.StringIO("\ufeff" + FILE.replace(",drop", ", drop")))),
    ],
    ids=["clean", "pandas", "text", "no_nan", "nullable", "float32", "widened", "reader"],
)
def test_a_pool_from_a_file_gives_its_rows_as_they_were_typed(pool):
    found = suggestions(run(network, 4, pool=pool))
    assert sorted(map(CLEAN.index, found)) == [0, 1, 2, 3]
    assert {(type(p["bias"]), type(p["width"])) for p in found} == {(bool, int)}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.1,0.1,layer", '"0,1",0.1,layer', r"Row 3 .* 'rate' is '0,1'"),
        ("0.1,0.1,layer", "0.1,,layer", r"Row 3 .* empty cell: give 'drop'"),
        ("0.1,0.1,layer", "0.1,0.15,layer", r"Row 3 .* 'drop' is 0.15"),
        ("0.1,0.1,layer", "0.1,0.1,group", r"Row 3 .* 'norm' is 'group'"),
    ],
)
def test_a_bad_cell_is_named_by_row_and_column_within_two_trials(old, new, message):
    with pytest.raises(ValueError, match=message):
        run(network, 2, pool=read(FILE.replace(old, new)))


def test_a_lone_gap_is_named_by_the_first_trial():
    pool = pd.DataFrame(np.random.default_rng(0).random((30, 2)), columns=["x", "y"])
    pool.loc[17, "y"] = np.nan
    with pytest.raises(ValueError, match=r"Row 17 .* empty cell: give 'y'"):
        run(bowl, 1, pool=pool)


@pytest.mark.parametrize("stand_in", [np.nan, 1])
def test_a_conditional_parameter_may_be_empty_where_it_does_not_exist(stand_in):
    pool = [
        {
            "x": i / 12,
            "y": 0.5,
            "rate": 0.01,
            "kind": kind,
            "n": 1 + i // 2 if kind == "b" else stand_in,
            "id": i,
        }
        for i, kind in enumerate("abc" * 4)
    ]
    study = run(mixed, 12, pool=pool)
    values = {trial.params["x"]: trial.value for trial in study.trials}
    prediction, expected = predict(study, pool), [values[p["x"]] for p in pool]
    assert ((prediction.lower <= expected) & (expected <= prediction.upper)).all()
    assert np.corrcoef(prediction.mean, expected)[0, 1] > 0.98
