"""Realistic search spaces, each with the prior that it should get."""

import ast
import re
from pathlib import Path

import pytest

from hack_plugins.core.space import Range
from hack_plugins.core.transfer import built_in_prior
from tests.core.transfer.test_recognition import domain_of, recognised

LINES = Path(__file__).with_name("spaces.txt").read_text().splitlines()
SPACES = [line.split(": ") for line in LINES if line and not line.startswith("#")]


def range_of(text):
    if text.startswith("["):
        return Range.ranked(ast.literal_eval(text))
    low, high = map(ast.literal_eval, re.split(r"\.\.|~", text))
    scale = "log" if "~" in text else "linear"
    if isinstance(low, int) and isinstance(high, int):
        return Range.integers(low, high, 1, scale)
    return Range(low, high, scale=scale)


def space_of(text):
    return {name: range_of(one) for name, one in (item.split("=") for item in text.split())}


@pytest.mark.parametrize(("family", "space"), SPACES)
def test_a_space_gets_its_prior_or_none(family, space):
    found = built_in_prior(domain_of(space_of(space)), "auto")
    opens = found is not None and found.log_odds > 0
    assert (found.label if opens else "prior:none") == f"prior:{family}"


@pytest.mark.parametrize(
    ("space", "left_out"),
    [
        ("num_leaves=2..64 cat_l2=1.0..100.0", "cat_l2"),
        ("num_leaves=2..64 alpha=0.05..0.95", "alpha"),
        ("n_units=8..64 lr=1e-4~0.1 alpha=0.9..0.999", "alpha"),
        ("num_leaves=2..64 subsample=0.5..1.0", "subsample"),
        ("num_leaves=2..64 subsample=0.5..1.0 subsample_freq=1..5", "subsample_freq"),
        ("min_child_weight=1..9 subsample=0.5..1.0 alpha=0.0..1.0 x=0..1", "x"),
        ("max_depth=2..9 min_data_in_leaf=1..99 subsample=0.5..1.0", "subsample"),
        ("depth=2..9 min_data_in_leaf=1..99 subsample=0.5..1.0 x=0..1", "x"),
        ("l2_leaf_reg=1.0..9.0 min_child_samples=1..99 subsample=0.5..1.0 x=0..1", "x"),
        ("n_units=8..64 optim=['adamw_torch','sgd'] x=0..1", "x"),
    ],
)
def test_a_parameter_that_means_something_else_or_has_no_effect_is_left_out(space, left_out):
    (covered,) = recognised(ranges := space_of(space)).values()
    assert ranges.keys() - covered == {left_out}


def test_a_named_family_is_used_in_spite_of_doubt():
    assert recognised(space_of("lr=1e-6~1e-4 epochs=1..5 warmup_ratio=0.0..0.2"), "network")
