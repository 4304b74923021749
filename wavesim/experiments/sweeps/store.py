"""Finished jobs, stored as they arrive. SQLite keeps the file whole if the program is killed."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import asdict, fields
from pathlib import Path

from wavesim.experiments.sweeps.jobs import FAILED, Outcome
from wavesim.model.errors import InputError

STORE = "points.sqlite"
_FORMAT_VERSION = 1


class Store:
    """Outcomes by their job's key.

    It also holds the plan of the present run: the key of each row, in order. That is a temporary
    table, so a sweep's memory does not grow with its rows, and no scene is hashed twice.
    """

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection
        connection.execute("CREATE TEMP TABLE plan (key TEXT, problem TEXT)")

    def get(self, key: str) -> Outcome | None:
        """The stored outcome, if there is one that can be read."""
        row = self._connection.execute(
            "SELECT outcome FROM points WHERE key = ?", (key,)
        ).fetchone()
        try:
            stored = json.loads(row[0])
            return Outcome(**{f.name: stored[f.name] for f in fields(Outcome) if f.name in stored})
        except (TypeError, ValueError):
            return None

    def put(self, key: str, outcome: Outcome) -> None:
        """Store an outcome on disk."""
        self._connection.execute(
            "REPLACE INTO points VALUES (?, ?)", (key, json.dumps(asdict(outcome)))
        )

    def plan(self, key: str | None, problem: str = "it is missing from the store") -> None:
        """Add a row to the plan. If no outcome is stored for `key`, it fails with `problem`."""
        self._connection.execute("INSERT INTO plan VALUES (?, ?)", (key, problem))

    def planned(self) -> Iterator[Outcome]:
        """The outcome of each row of the plan."""
        rows = self._connection.execute("SELECT key, problem FROM plan ORDER BY rowid")
        for key, problem in rows:
            yield self.get(key) or Outcome(FAILED, message=problem)

    def clear_plan(self) -> None:
        """Start a new plan."""
        self._connection.execute("DELETE FROM plan")

    def clear(self) -> None:
        """Remove every outcome."""
        self._connection.execute("DELETE FROM points")


@contextmanager
def open_store(folder: Path) -> Iterator[Store]:
    """Open the store in `folder`, or make it."""
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / STORE
    try:
        with closing(sqlite3.connect(path, isolation_level=None, timeout=60)) as connection:
            (version,) = connection.execute("PRAGMA user_version").fetchone()
            if version > _FORMAT_VERSION:
                raise InputError(f"{path}: it was written by a later wavesim; upgrade this one")
            if not version:
                connection.execute(
                    "CREATE TABLE IF NOT EXISTS points (key TEXT PRIMARY KEY, outcome TEXT)"
                )
                connection.execute(f"PRAGMA user_version = {_FORMAT_VERSION}")
            yield Store(connection)
    except sqlite3.OperationalError as error:
        raise OSError(f"{path}: {error}") from None
    except sqlite3.DatabaseError as error:
        raise InputError(f"{path}: is damaged ({error}); move it away to start again") from None
