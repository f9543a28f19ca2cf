"""Checks of the values at which a call fixes parameters."""

from collections.abc import Mapping
from typing import Any

from ax.core.parameter import DerivedParameter, FixedParameter, Parameter, ParameterType

from hack_plugins.core.tables import nearest


def checked_fixed(fixed: Mapping[str, Any], parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The values without those of derived parameters, which must follow from the others."""
    values = {}
    for name, value in fixed.items():
        if name not in parameters:
            raise ValueError(
                f"fixed_parameters has {name!r}, which is none of the parameters "
                f"{list(parameters)}. The nearest spelling is {nearest(str(name), parameters)!r}."
            )
        if not isinstance(parameters[name], DerivedParameter):
            _check_value(parameters[name], value)
            values[name] = value
    constants = {name: p.value for name, p in parameters.items() if isinstance(p, FixedParameter)}
    for name, value in fixed.items():
        if name not in values:
            _check_derived(parameters[name], value, constants | values)
    return values


def _check_value(parameter: Parameter, value: Any) -> None:
    if not (_has_type(parameter, value) and parameter.validate(parameter.cast(value))):
        raise ValueError(
            f"{parameter.name!r} is fixed at {value!r}, outside {parameter}. Give a value that it "
            "can take in fixed_parameters, or change the search space."
        )


def _has_type(parameter: Parameter, value: Any) -> bool:
    """Whether a value has the parameter's type.

    Ax's own cast would take 2.7 for the integer 2, and any text for True.
    """
    try:
        cast = parameter.python_type(value)
    except (TypeError, ValueError, OverflowError):
        return False
    return bool(cast == value)


def _check_derived(parameter: DerivedParameter, value: Any, known: Mapping[str, Any]) -> None:
    name = parameter.name
    expression = parameter.expression_str
    sources = list(parameter.parameter_names_to_weights)
    if not known.keys() >= set(sources):
        is_number = parameter.parameter_type in (ParameterType.FLOAT, ParameterType.INT)
        pair = [f"{expression} <= {value}", f"{expression} >= {value}"]
        advice = f", or give the experiment the parameter constraints {pair}" if is_number else ""
        raise ValueError(
            f"fixed_parameters cannot fix {name!r} at {value!r}, because it is derived as "
            f"{expression!r}. Fix {sources} instead{advice}."
        )
    if not (_has_type(parameter, value) and parameter.validate(value, parameters=dict(known))):
        raise ValueError(
            f"fixed_parameters cannot fix {name!r} at {value!r}, because it is derived as "
            f"{expression!r}, which is {parameter.compute(dict(known))!r} here. Leave it out."
        )
