"""What a study remembers of its sampler, for whoever loads it without one.

It is one system attribute of the study, written when it changes. A function or a pool cannot be
stored there, so it holds which trials `allowed` refused, and whether there was a pool.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from optuna import Study
from optuna.trial import FrozenTrial, TrialState

from hack_plugins.core.options import Method
from hack_plugins.core.support import FORMAT_VERSION, Notices, check_version
from hack_plugins.optuna import host

ATTR = "hack:sampler"


@dataclass(frozen=True)
class SamplerRecord:
    """The method's options as JSON, and the numbers of the trials that `allowed` forbids.

    `forbidden` is None without that function.
    """

    options: Mapping[str, Any]
    forbidden: frozenset[int] | None = None
    has_pool: bool = False
    has_descriptors: bool = False

    def dumps(self) -> str:
        # One bit per trial.
        bits = None if self.forbidden is None else hex(sum(1 << n for n in self.forbidden))
        stored = {"version": FORMAT_VERSION, "options": self.options, "forbidden": bits}
        return json.dumps(stored | {"pool": self.has_pool, "descriptors": self.has_descriptors})


def load(attrs: Mapping[str, Any], notices: Notices) -> SamplerRecord | None:
    """Read the record from a study's system attributes."""
    if ATTR not in attrs:
        return None
    try:
        stored = json.loads(attrs[ATTR])
        check_version(stored["version"])
        forbidden = None
        if stored["forbidden"] is not None:
            bits = int(stored["forbidden"], 16)
            forbidden = frozenset(n for n in range(bits.bit_length()) if bits >> n & 1)
        return SamplerRecord(
            dict(stored["options"]), forbidden, stored["pool"], stored["descriptors"]
        )
    except (KeyError, TypeError, ValueError):
        notices.warn("This study's record of its sampler is damaged, and is ignored.")
        return None


def save(study: Study, method: Method, notices: Notices, ending: FrozenTrial | None = None) -> None:
    """Keep the record up to date, and warn if the study has lost something that restricted it.

    The `ending` trial is about to be complete.
    """
    forbidden = None
    if (predicate := method.predicate) is not None:
        trials = [t for t in host.all_trials(study) if t.state == TrialState.COMPLETE]
        forbidden = frozenset(
            trial.number
            for trial in [*trials, *filter(None, [ending])]
            if not predicate.accepts(host.by_text(trial.params), whole=False)
        )
    record = SamplerRecord(
        method.to_json(), forbidden, method.pool is not None, bool(method.descriptors)
    )
    attrs = host.study_attrs(study)
    if attrs.get(ATTR) == (text := record.dumps()):
        return
    if (before := load(attrs, notices)) is not None:
        had_target = (before.options.get("task") or {}).get("kind") == "target"
        dropped = {
            "`allowed`": before.forbidden is not None and record.forbidden is None,
            "a pool": before.has_pool and not record.has_pool,
            "a Target": had_target and record.options["task"] is None,
        }
        for name in filter(dropped.get, dropped):
            notices.warn(f"This study was run with {name}, and now goes on without it.")
    host.set_study_attr(study, ATTR, text)
