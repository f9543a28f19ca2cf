import pytest

from hack_plugins.core.space import Dimension, Space
from tests.helpers import unit_space


def test_too_many_parameters_or_choices_are_refused():
    with pytest.raises(ValueError, match="at most 500 parameters"):
        unit_space(501)
    with pytest.raises(ValueError, match="parameters and choices"):
        Space((Dimension.choice("a", 10_001),))
