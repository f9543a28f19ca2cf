"""Tables of descriptors, as users bring them."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist, squareform

from hack_plugins.core.space import Domain, Parameter, Range
from hack_plugins.core.tables import Descriptors

NAMES = ["PPh3", "XPhos", "dppf", "BINAP", "SPhos"]
TABLE = pd.DataFrame(
    {"ligand": NAMES, "angle": [145, 210, 99.5, 92, 204], "charge": [0.1, -0.3, 0.25, 0.0, -0.2]}
)
CSV = TABLE.to_csv(index=False)


def described(table, choices=NAMES):
    return Descriptors.of({"ligand": table}).tables["ligand"].describing(Range.ranked(choices))


def distances(table, choices=NAMES):
    """Between the choices, by all the descriptors together."""
    embedding = described(table, choices).embedding
    return pdist(embedding.points[:, embedding.blocks == 0], "sqeuclidean")


def read(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


def test_the_distance_is_that_of_standardised_descriptors():
    values = TABLE[["angle", "charge"]].to_numpy()
    expected = pdist(values, "seuclidean", V=values.var(axis=0)) ** 2 / 4
    np.testing.assert_allclose(distances(TABLE), expected)


FORMS = {
    "index": TABLE.set_index("ligand"),
    "index without a name": TABLE.set_index("ligand").rename_axis(None),
    "index and column": TABLE.set_index("ligand", drop=False),
    "another name, last": TABLE.rename(columns={"ligand": "name"}).iloc[:, ::-1],
    "dict of columns": TABLE.to_dict("list"),
    "dict of rows": dict(zip(NAMES, TABLE.iloc[:, 1:].to_numpy().tolist(), strict=True)),
    "dict of dicts": TABLE.set_index("ligand").to_dict("index"),
    "records": TABLE.to_dict("records"),
    "shuffled": TABLE.iloc[[3, 0, 4, 2, 1]],
    "other units": TABLE.assign(angle=TABLE["angle"] * -1e200, charge=TABLE["charge"] + 273),
    "idle columns": TABLE.assign(
        one=1.0, twice=2 * TABLE["angle"], smiles=list("CNOPS"), no=np.nan
    ),
    "further rows": read(CSV + "other,1000,5\n,,\nPPh3,145,0.1\n"),
    "row numbers": read(TABLE.to_csv()),
    "semicolons": read(CSV.replace(",", ";")),
    "title": read("Ligands,,\n,,\n" + CSV),
    "title, as index": read("Ligands,,\n,,\n" + CSV, index_col=0),
    "units": read(CSV.replace("charge\n", "charge\n,deg,e\n")),
    "case and spaces": TABLE.assign(ligand=[f" {name.upper()}" for name in NAMES]),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_table_reads_alike(form):
    np.testing.assert_allclose(distances(FORMS[form]), distances(TABLE))
    assert described(FORMS[form]).warning is None
    stored = Descriptors.loads(Descriptors.of({"ligand": FORMS[form]}).dumps())
    again = stored.tables["ligand"].describing(Range.ranked(NAMES))
    np.testing.assert_array_equal(again.embedding.points, described(FORMS[form]).embedding.points)


@pytest.mark.parametrize("choices", [[0, 1, 2, 3, 4], [10, 20, 30, 40, 50]])
def test_numbers_may_be_the_choices(choices):
    indexed = TABLE.iloc[:, 1:].set_axis(choices)
    for table in (indexed, TABLE.assign(ligand=choices)):
        np.testing.assert_allclose(distances(table, choices), distances(TABLE))


def test_an_empty_cell_is_the_mean_of_its_column():
    filled = TABLE.assign(charge=[0.0, -0.3, 0.5, 0.0, -0.2])
    for hole in (np.nan, "n.d.", np.inf):
        table = filled.assign(charge=[hole, -0.3, 0.5, 0.0, -0.2])
        np.testing.assert_allclose(distances(table), distances(filled))


def test_a_number_that_cannot_be_read_is_not_passed_over_in_silence():
    table = TABLE.assign(charge=["0.1", "(0.3)", "0.25", "0", "-0.2"])
    assert "'(0.3)' in its column 'charge'" in described(table).warning


def test_a_word_that_choices_share_makes_them_alike():
    between = squareform(distances({"ligand": NAMES, "kind": ["a", "b", "c", "c", "b"]}))
    assert between[1, 4] == between[2, 3] == 0 < between[1, 2]


def test_sizes_of_many_magnitudes_are_compared_by_their_ratios():
    sizes = np.array([1e6, 1e7, 1e8, 1e9, 1e10])
    logs = distances({"ligand": NAMES, "size": np.log(sizes)})
    np.testing.assert_allclose(distances({"ligand": NAMES, "size": sizes}), logs)


def test_a_choice_without_a_row_is_unlike_the_others_and_its_spelling_is_named():
    found = described(TABLE.replace("XPhos", "X-Phos"))
    assert "no row for 'XPhos' (the nearest spelling is 'X-Phos')" in found.warning
    own = found.embedding.points[:, found.embedding.blocks == found.embedding.blocks[-1]]
    assert own.ravel().tolist() == [0, 1, 0, 0, 0]


def test_a_table_that_tells_no_choices_apart_is_left_out_with_a_warning():
    found = described({"ligand": NAMES, "metal": ["P"] * 5, "n": [1] * 5})
    assert found.embedding is None
    assert "only labels" in found.warning


@pytest.mark.parametrize(
    ("table", "error", "words"),
    [
        ("ligands.csv", TypeError, "a DataFrame or a dict of lists"),
        ({"ligand": NAMES, "angle": 5}, TypeError, "dict of lists"),
        ({"ligand": NAMES, "angle": [5]}, ValueError, "equally long"),
        ({}, ValueError, "at least one descriptor"),
        (TABLE.iloc[:, 1:], ValueError, "no column, and no index, that holds the choices"),
        (TABLE.melt("ligand"), ValueError, "two different rows for 'PPh3'"),
        (read(TABLE.to_csv(sep=";", decimal=","), sep=";"), ValueError, "decimal=','"),
    ],
)
def test_a_table_that_cannot_be_read_is_explained(table, error, words):
    with pytest.raises(error, match=words):
        described(table)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(3, 60), st.integers(1, 80), st.integers(0, 2**16))
def test_any_table_gives_few_features_and_leaves_the_others_as_they_were(n, k, seed):
    rng = np.random.default_rng(seed)
    cells = rng.standard_normal((n, k)) * 10.0 ** rng.integers(-9, 9, k)
    cells[2:][rng.random((n - 2, k)) < 0.2] = np.nan
    choices = [f"c{i}" for i in range(n)]
    ranges = {"ligand": Range.among(choices), "x": Range(0, 1)}
    plain = Domain({k: Parameter.of(k, one) for k, one in ranges.items()}, frozenset(["ligand"]))
    space = Descriptors.of({"ligand": pd.DataFrame(cells, choices)}).applied(plain).space
    points = np.column_stack([[*range(n), np.nan], rng.random(n + 1)])
    features, before = space.features(points), plain.space.features(points)
    np.testing.assert_array_equal(features[:, : before.shape[1]], before)
    assert np.isfinite(features).all()
    assert before.shape[1] < features.shape[1] == len(space.layout.owner) <= before.shape[1] + 32
    np.testing.assert_array_equal(space.absent(features), np.isnan(points))
    assert space.digest != plain.space.digest


SMILES = ["c1ccncc1", "CCO", "CO", "CC#N"]


def test_a_row_that_differs_in_letter_case_is_another_choices():
    table = {"ligand": ["C1CCNCC1", "Co", *SMILES], "boiling": [106, 2900, 115, 78, 65, 82]}
    alone = {name: column[2:] for name, column in table.items()}
    np.testing.assert_array_equal(distances(table, SMILES), distances(alone, SMILES))


def test_a_choice_does_not_borrow_a_row_that_differs_in_letter_case():
    table = {"ligand": ["C1CCNCC1", *SMILES[1:]], "boiling": [106, 78, 65, 82]}
    assert "no row for 'c1ccncc1'" in described(table, SMILES).warning


@pytest.mark.parametrize(
    "cells",
    [
        ["1%", "7 %", "13%", "70%", "0.5%"],
        ["$1", "$7", "$13", "$70", "$0.5"],
        ["1B", "7b", "13B", "0.07T", "500M"],
        ["1 g/mol", "7 g/mol", "13 g/mol", "70 g/mol", "0.5 g/mol"],
    ],
)
def test_numbers_with_a_unit_are_read_as_numbers(cells):
    expected = distances({"ligand": NAMES, "size": [1, 7, 13, 70, 0.5]})
    np.testing.assert_allclose(distances({"ligand": NAMES, "size": cells}), expected, atol=1e-5)


@pytest.mark.parametrize(
    "cells", [["1 mg", "7 g", "3 kg", "70 g", "5 mg"], ["1-2", "3-4", "~5", ">7", "8-9"]]
)
def test_a_column_of_mixed_units_or_ranges_is_warned_of(cells):
    assert "column 'size'" in described(TABLE.assign(size=cells)).warning


@given(st.permutations(["angle", "charge", "class", "mass", "negated"]))
def test_the_order_of_the_columns_changes_nothing(order):
    table = TABLE.set_index("ligand").assign(mass=[3, 1, 4, 1, 5], negated=lambda t: -t["angle"])
    table["class"] = list("aabbc")
    expected = described(table).embedding.points
    np.testing.assert_array_equal(described(table[order]).embedding.points, expected)
