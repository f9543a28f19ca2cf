"""What is compared: a revision of the package with overrides, or a peer.

Workers import this module before they know their variant, so it must not import the package.
"""

import ast
import hashlib
import io
import json
import re
import subprocess
import sys
import tarfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from importlib import import_module, metadata
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[2]
PEERS = ("gp", "tpe", "cmaes", "random", "hebo", "ax")
WORKING_TREE = "."
# A result depends on this code and on these libraries, beside the package.
_RUN_CODE = ("problems/*", "*")
_LIBRARIES = ("numpy", "scipy", "optuna")


class UnknownOverrideError(ValueError):
    """Only a worker can tell, since it alone imports the variant."""


@dataclass(frozen=True)
class Variant:
    """`source` is a git revision, "." for the working tree, or a peer's name."""

    source: str
    overrides: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.is_peer and self.overrides:
            raise ValueError(f"The peer {self.source!r} takes no overrides.")

    def __str__(self) -> str:
        return " ".join([self.source, *(f"{k}={v!r}" for k, v in self.overrides.items())])

    @property
    def is_peer(self) -> bool:
        return self.source in PEERS


@dataclass(frozen=True)
class Prepared:
    """A variant with a copy of its code, which later edits leave alone, and its results' folder."""

    variant: Variant
    code: Path
    results: Path


def parse_overrides(texts: Iterable[str]) -> dict[str, Any]:
    """From `name=value`. A value that is no Python literal is a string."""
    overrides = {}
    for text in texts:
        name, equals, value = text.partition("=")
        if not (name and equals):
            raise ValueError(f"An override must be name=value, got {text!r}.")
        try:
            overrides[name] = ast.literal_eval(value)
        except (SyntaxError, ValueError):
            overrides[name] = value
    return overrides


def _package_files(source: str) -> dict[str, bytes]:
    if source == WORKING_TREE:
        paths = (path for path in (ROOT / "hack_plugins").rglob("*") if path.is_file())
        kept = (path for path in paths if "__pycache__" not in path.parts)
        return {path.relative_to(ROOT).as_posix(): path.read_bytes() for path in kept}
    command = ["git", "-C", str(ROOT), "archive", "--end-of-options", source, "hack_plugins"]
    done = subprocess.run(command, capture_output=True, check=False)
    if done.returncode:
        raise ValueError(
            f'A variant must be a git revision, "{WORKING_TREE}", or one of {list(PEERS)}, '
            f"got {source!r}. Git says: {done.stderr.decode().strip()}"
        )
    with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
        return {m.name: archive.extractfile(m).read() for m in archive if m.isfile()}


def digest(files: Mapping[str, bytes]) -> str:
    """Comments, docstrings and layout do not count, so that editing them costs no run."""
    total = hashlib.sha256()
    for name, content in sorted(files.items()):
        if name.endswith(".py"):
            tree = ast.parse(content)
            for node in ast.walk(tree):
                documented = isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef)
                if documented and ast.get_docstring(node) is not None:
                    del node.body[0]
            content = ast.dump(tree).encode()
        total.update(name.encode() + b"\0" + content)
    return total.hexdigest()[:16]


def _set_constant(files: dict[str, bytes], name: str, value: Any) -> None:
    """Rewrite the one line of the package that defines it."""
    line = re.compile(rf"^{re.escape(name)} = .*$".encode(), re.MULTILINE)
    found = [path for path, text in files.items() if path.endswith(".py") and line.search(text)]
    if len(found) != 1:
        raise ValueError(f"{name!r} must be a constant of exactly one file, and is one of {found}.")
    files[found[0]] = line.sub(lambda _: f"{name} = {value!r}".encode(), files[found[0]])


def prepare(variant: Variant, cache: Path) -> Prepared:
    files = _package_files(WORKING_TREE if variant.is_peer else variant.source)
    for name in filter(str.isupper, variant.overrides):
        _set_constant(files, name, variant.overrides[name])
    code = cache / "code" / digest(files)
    if not (code / "complete").exists():
        for name, content in files.items():
            (code / name).parent.mkdir(parents=True, exist_ok=True)
            (code / name).write_bytes(content)
        (code / "complete").touch()
    paths = (path for part in _RUN_CODE for path in (ROOT / "benchmarks").glob(f"{part}.py"))
    setting = [
        variant.source if variant.is_peer else code.name,
        variant.overrides,
        list(map(metadata.version, _LIBRARIES)),
    ]
    inputs = {str(path.relative_to(ROOT)): path.read_bytes() for path in paths}
    key = digest(inputs | {"setting": json.dumps(setting, sort_keys=True).encode()})
    return Prepared(variant, code, cache / "results" / key)


def activate(prepared: Prepared) -> None:
    """Make this process run the variant. It must not have imported the package yet."""
    if str(prepared.code) not in sys.path:
        sys.path.insert(0, str(prepared.code))
    package = import_module("hack_plugins")
    assert Path(str(package.__file__)).is_relative_to(prepared.code)
    for name, value in prepared.variant.overrides.items():
        if name in package.HackSampler.__init__.__kwdefaults__:
            import_module("benchmarks.baselines").OVERRIDES[name] = value
        elif not name.isupper():
            raise UnknownOverrideError(
                f"{name!r} is no option of HackSampler in {prepared.variant.source!r}. A constant "
                "of the package has its name in capitals."
            )
