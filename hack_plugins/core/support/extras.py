"""Optional dependencies."""

from importlib.util import find_spec


def require(extra: str, *modules: str) -> None:
    """Raise an error that names the extra, unless all these modules are installed."""
    for module in modules:
        if find_spec(module) is None:
            raise ModuleNotFoundError(
                f"This part of hack-plugins needs {module!r}, which comes with the {extra!r} "
                f'extra: install "hack-plugins[{extra}]", or ".[{extra}]" in a clone.',
                name=module,
            )
