import pytest

from tests.helpers import python


def test_the_optuna_side_loads_neither_torch_nor_ax():
    code = """
import sys
from tests.helpers import bowl, run
run(bowl, 7)
print([name for name in ("torch", "ax", "plotly", "pandas") if name in sys.modules])
"""
    assert python(code).strip() == "[]"


def test_scipy_is_imported_on_first_use_and_leaves_the_warning_filters():
    code = """
import sys, warnings, optuna, hack_plugins
print("scipy" in sys.modules)
study, before = optuna.create_study(sampler=hack_plugins.HackSampler()), list(warnings.filters)
study.optimize(lambda t: t.suggest_float("x", 0, 1) ** 2, 7)
print("scipy" in sys.modules, warnings.filters == before)
"""
    assert python(code).split() == ["False", "True", "True"]


@pytest.mark.parametrize(
    ("missing", "module", "extra"),
    [("ax", "ax", "ax"), ("torch", "botorch", "ax"), ("plotly", "plots", "plots")],
)
def test_a_missing_extra_is_named(missing, module, extra):
    code = f"""
import sys, hack_plugins
sys.modules["{missing}"] = None
try:
    import hack_plugins.{module}
except ImportError as error:
    print(error)
"""
    assert f"hack-plugins[{extra}]" in python(code)
