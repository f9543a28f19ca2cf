"""One table as people and spreadsheets save it, read with pandas' defaults."""

import io

import numpy as np
import pandas as pd
import pytest

from hack_plugins import HackSampler, HackWarning
from tests.helpers import run, suggestions

CLEAN = """rate,layers,kind,value
0.001,2,adam,0.52
0.01,3,adam,0.31
0.03,4,sgd,0.25
0.1,6,sgd,0.85
0.0003,1,rmsprop,0.97
0.02,4,adam,0.12
0.005,5,rmsprop,-0.44
0.05,2,sgd,0.61
"""
HEADER, ROWS = CLEAN.split("\n", 1)
READABLE = {
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "sep line": "sep=,\n" + CLEAN,
    "sep line and semicolons": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": "Tuning runs,,,\n,,,\n" + CLEAN,
    "bare title": "Tuning runs\n" + CLEAN,
    "group names": "Settings,,,Results\n" + CLEAN,
    "upper case": f"{HEADER.upper()}\n{ROWS}",
    "prefix": "params_rate,params_layers,params_kind,value\n" + ROWS,
    "spaces": CLEAN.replace(",", ", "),
    "separator after each row": HEADER + "\n" + ROWS.replace("\n", ",\n"),
    "full width": CLEAN.replace("adam,0.52", "ａｄａｍ,0.52"),
    "empty rows": CLEAN + ",,,\n,,,\n",
}


def objective(trial):
    rate, n = trial.suggest_float("rate", 1e-4, 1, log=True), trial.suggest_int("layers", 1, 8)
    kind = trial.suggest_categorical("kind", ["adam", "sgd", "rmsprop"])
    return abs(np.log10(rate / 0.02)) + abs(n - 4) / 5 + (kind != "adam") / 5


def outcome(argument, text):
    table = pd.read_csv(io.StringIO(text))
    return suggestions(run(objective, 6, **{argument: table}))


@pytest.mark.parametrize("argument", ["pool", "related"])
@pytest.mark.parametrize("name", READABLE)
def test_it_gives_the_clean_files_result(argument, name):
    assert outcome(argument, READABLE[name]) == outcome(argument, CLEAN)


@pytest.mark.parametrize("argument", ["pool", "related"])
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CLEAN.replace(",", ";").replace(".", ","), "sep=';' and decimal=','"),
        (f"{HEADER}\nper step,count,,loss\n{ROWS}", "units"),
        (CLEAN.replace("0.03,", '"0,03",'), "decimal commas"),
        (CLEAN.replace("adam,0.52", "adam.,0.52"), "'adam.'"),
        ("a,b,c,d\n" + CLEAN, "skiprows"),
        (f"```csv\n{CLEAN}```\n", "```"),
    ],
)
def test_an_ambiguous_file_has_its_cause_named(argument, text, cause):
    with pytest.raises((ValueError, HackWarning), match=cause):
        outcome(argument, text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("rate", "learning_rate"), "no column for 'rate'.*'learning_rate'"),
        (
            CLEAN.replace("adam", "adam2").replace("sgd", "sgd2").replace("prop", "prop2"),
            "'adam2' in its column 'kind'.*nearest is 'adam'",
        ),
        (
            f"state,{HEADER}\ncompleet,0.1,1,sgd,1\n" + ROWS.replace("\n0", "\nCOMPLETE,0")[18:],
            "unknown state 'compleet' in its column 'state'.*nearest known state is 'COMPLETE'",
        ),
    ],
)
def test_what_a_related_table_cannot_give_is_warned_of_once(text, message):
    with pytest.warns(HackWarning, match=message) as caught:
        outcome("related", text)
    assert sum(warning.category is HackWarning for warning in caught) == 1


@pytest.mark.parametrize("argument", ["pool", "related"])
def test_an_error_names_the_argument_at_fault(argument, monkeypatch):
    other = {"pool": "related", "related": "pool"}[argument]
    monkeypatch.setattr("hack_plugins.core.tables.reader.MAX_CELLS", 10)
    for table in (pd.read_csv(io.StringIO(CLEAN)), pd.DataFrame([[1, 2]], columns=["a", "a"])):
        with pytest.raises(ValueError, match=f"{argument} must") as error:
            HackSampler(**{argument: table})
        assert other not in str(error.value)
