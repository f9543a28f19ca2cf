"""JSON records in a trial's system attributes, safe against a worker that dies while writing.

A record is cut into chunks under the keys `hack:<name>:0`, `:1`, and so on. Chunk 0 starts with
`<format version>|<number of chunks>|<CRC-32>|` and is written last, so a record without it is
unfinished, and one that disagrees with it is damaged.

A long record is deflated and written in Base85, as it ends up in every exported table of trials.
"""

import base64
import json
import zlib
from typing import Any

from optuna import Study
from optuna.trial import FrozenTrial

from hack_plugins.core.support import FORMAT_VERSION, DamagedStateError, check_version
from hack_plugins.optuna import host

# Optuna's SQL schemas may hold no more than 2,046 characters, after JSON escaping and the header.
CHUNK_LENGTH = 2000

# Shorter records stay JSON, which starts with a brace. A packed one starts with this.
MIN_PACKED = 400
PACKED = "~"
# What most states hold, for deflate to refer to. It is part of the format, and must never change.
_DICTIONARY = (
    b'"related":{"related:"hints":{"allowed":true"constraint:{"trial":,"options":{"preset":'
    b'"default","kernels":null,"mode":"mog","task":null,"alpha":0.5,"nll_scale":10.0,'
    b'"learning_rate":null,"warp":true,"n_startup_trials":5,"deterministic_objective":false,'
    b'"allow_repeats":false},"metrics":{"objective:0":{"version":3,"kernels":["matern52",'
    b'"matern32","rq","per","focus","rotated"],"scoring":"","space":"","params":[[]],'
    b'"warp_shape":null,"cumulative_losses":[],"mixability_gap":,"weights":[],"n_scored":,'
    b'"n_rounds":,"last_trial":,"awaited":[],"awaited_arms":[],"contest":{"names":["noisy",'
    b'"rugged"],"params":[[]],"losses":[],"shares":[]}}}}'
)


def _packed(text: str) -> str:
    deflater = zlib.compressobj(9, wbits=-15, zdict=_DICTIONARY)
    return PACKED + base64.b85encode(deflater.compress(text.encode()) + deflater.flush()).decode()


def _unpacked(text: str) -> bytes:
    return zlib.decompressobj(-15, _DICTIONARY).decompress(base64.b85decode(text[1:]))


def _checksum(text: str) -> str:
    return f"{zlib.crc32(text.encode()):08x}"


def _chunks(text: str) -> list[str]:
    chunks = []
    while text:
        size = CHUNK_LENGTH
        while (excess := len(json.dumps(text[:size])) - CHUNK_LENGTH) > 0:
            size -= (excess + 1) // 2
        chunks.append(text[:size])
        text = text[size:]
    return chunks


def write(study: Study, trial: FrozenTrial, name: str, record: Any) -> None:
    text = json.dumps(record, separators=(",", ":"))
    text = text if len(text) < MIN_PACKED else _packed(text)
    chunks = _chunks(text)
    chunks[0] = f"{FORMAT_VERSION}|{len(chunks)}|{_checksum(text)}|{chunks[0]}"
    for i in reversed(range(len(chunks))):
        host.set_system_attr(study, trial, f"hack:{name}:{i}", chunks[i])


def exists(trial: FrozenTrial, name: str) -> bool:
    return f"hack:{name}:0" in trial.system_attrs


def read(trial: FrozenTrial, name: str) -> Any:
    """The record, or None. Raises `DamagedStateError` or `NewerFormatError`."""
    attrs = trial.system_attrs
    if (head := attrs.get(f"hack:{name}:0")) is None:
        return None
    try:
        version, rest = str(head).split("|", 1)
        check_version(int(version))
        n_chunks, checksum, text = rest.split("|", 2)
        text += "".join(attrs[f"hack:{name}:{i}"] for i in range(1, int(n_chunks)))
        if _checksum(text) != checksum:
            raise ValueError("wrong checksum")
        return json.loads(_unpacked(text) if text.startswith(PACKED) else text)
    except (KeyError, TypeError, ValueError, zlib.error) as error:
        raise DamagedStateError(f"unreadable record {name!r}: {error!r}") from error
