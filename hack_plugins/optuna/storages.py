"""Read all the studies of a storage as sources. Nothing is written there."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from optuna.storages import BaseStorage, RDBStorage

from hack_plugins.core.transfer import NamedHistory
from hack_plugins.optuna import host, state
from hack_plugins.optuna.convert import finished_history, given_name

logger = logging.getLogger("optuna.hack_plugins.optuna.sampler")
# Optuna writes to a database that lacks one of these, or has no row in one of the last two.
_TABLES = ("studies", "version_info", "alembic_version")


def read_storage(given: object) -> list[NamedHistory] | None:
    """The studies that optimise, from a storage or its URL. None for anything else."""
    if isinstance(given, BaseStorage):
        studies = list(_studies(given))
    elif isinstance(given, str) and "://" in given:
        with _opened(given) as storage:
            studies = [] if storage is None else list(_studies(storage))
    else:
        return None
    if not any(history.finished.any() for _, history in studies):
        logger.info("The storage given as related has no study with results yet.")
    return studies


def _studies(storage: BaseStorage) -> Iterator[NamedHistory]:
    for study in sorted(storage.get_all_studies(), key=lambda study: study.study_name):
        try:
            trials = host.stored_trials(storage, study)
        except KeyError:  # It has just been deleted.
            continue
        if not state.has_other_task(trials):
            names = host.stored_metric_names(study)
            yield given_name(study.study_name), finished_history(trials, study.directions, names)


@contextmanager
def _opened(text: str) -> Iterator[BaseStorage | None]:
    """None for an SQLite file that is yet to be made. No error repeats the URL's password."""
    import sqlalchemy

    storage = None
    problem = None
    try:
        url = _existing(sqlalchemy.make_url(text))
        if url is not None and _is_initialised(url):
            storage = RDBStorage(
                url.render_as_string(hide_password=False), skip_table_creation=True
            )
    except (sqlalchemy.exc.SQLAlchemyError, ImportError, RuntimeError, ValueError) as error:
        problem = _described(error, text)
    # Raised out here, so that it is not chained to an error that may quote the URL.
    if problem is not None:
        raise ValueError(f"The storage given as related cannot be read. {problem}")
    try:
        yield storage
    finally:
        if storage is not None:
            storage.remove_session()
            storage.engine.dispose()


def _existing(url: Any) -> Any:
    """SQLite would make a missing file, so it is not opened. None if there is no such file."""
    if url.get_backend_name() != "sqlite" or "uri" in url.query:
        return url
    path = Path(url.database or "")
    if not path.parent.is_dir():
        raise ValueError(f"There is no folder {str(path.parent)!r}.")
    return url if path.is_file() else None


def _is_initialised(url: Any) -> bool:
    import sqlalchemy

    engine = sqlalchemy.create_engine(url)
    try:
        with engine.connect() as connection:
            if not set(_TABLES) <= set(sqlalchemy.inspect(connection).get_table_names()):
                return False
            rows = (sqlalchemy.text(f"SELECT COUNT(*) FROM {name}") for name in _TABLES)
            return all(connection.execute(query).scalar() for query in rows)
    finally:
        engine.dispose()


def _described(error: Exception, url: str) -> str:
    """The driver's own first line, unless that holds a part of the URL's credentials or query."""
    line = str(getattr(error, "orig", None) or error).strip().partition("\n")[0]
    query = url.partition("?")[2]
    credentials = url.partition("://")[2].rpartition("@")[0]
    secrets = [credentials.partition(":")[2], *re.findall(r"=([^&]*)", query)]
    parts = {part for one in secrets for part in re.split(r"[@:/?]", unquote(one) + "@" + one)}
    if any(part and part in line for part in parts):
        return f"Opening it raised {type(error).__name__}."
    return line
