"""Refuse to save a strategy that its SQL column cannot hold.

Ax keeps all of a strategy's nodes, and so our pool and sources, in one `VARCHAR(4096)`. SQLite
ignores that limit. MySQL and MariaDB fail on it or, unless they are strict, cut the text short.
"""

import json
from importlib.util import find_spec
from typing import Any


def _check(mapper: Any, connection: Any, strategy: Any) -> None:
    from sqlalchemy import inspect

    text = json.dumps(strategy.nodes)
    table = mapper.local_table
    if connection.dialect.name not in ("mysql", "mariadb") or "HackGenerators" not in text:
        return
    columns = inspect(connection).get_columns(table.name, table.schema)
    (kind,) = (column["type"] for column in columns if column["name"] == "nodes")
    sizes = {"TINYTEXT": 2**8 - 1, "TEXT": 2**16 - 1, "MEDIUMTEXT": 2**24 - 1}
    limit = getattr(kind, "length", None) or sizes.get(type(kind).__name__, 2**32 - 1)
    if len(text) > limit:
        raise ValueError(
            f"This strategy takes {len(text):,} characters with its tables and earlier studies, "
            f"and its column in the database holds {limit:,}, so it was not saved. Widen it "
            f"with `ALTER TABLE {table.name} MODIFY nodes LONGTEXT`, or save the client as JSON."
        )
    # A larger statement makes the server drop the connection. Escaping may double a character.
    packet = connection.exec_driver_sql("SELECT @@max_allowed_packet").scalar()
    if (size := len(text) + text.count("\\") + text.count('"')) > packet:
        raise ValueError(
            f"This strategy takes {size:,} bytes with its pool and related studies, and the "
            f"server's max_allowed_packet is {packet:,}, so it was not saved. Raise that, or give "
            "a smaller pool."
        )


def register() -> None:
    """Hook into Ax's SQL storage, if that optional part is installed."""
    if find_spec("sqlalchemy") is not None:
        from ax.storage.sqa_store.sqa_classes import SQAGenerationStrategy
        from sqlalchemy import event

        for moment in ("before_insert", "before_update"):
            event.listen(SQAGenerationStrategy, moment, _check, propagate=True)
