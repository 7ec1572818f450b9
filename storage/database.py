"""Opening a database: connections, migrations, transactions, and who may write."""

import copy
import fcntl
import re
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from pathlib import Path
from typing import Any, Self

import sqlalchemy as sa

from storage import claims, tables
from storage.careful import CarefulStore, LeftOut, cause, may_be_the_rows_fault
from storage.store import Store

_MIGRATIONS = Path(__file__).with_name("migrations")
_REVISIONS = sorted(script.name[:4] for script in (_MIGRATIONS / "versions").glob("[0-9]*.py"))
_WRITER_LOCK, _MIGRATION_LOCK = 0x5357_0001, 0x5357_0002  # keys of PostgreSQL advisory locks
_BUSY = 10  # seconds for which a writer of a file waits for another
_CHANGED_MEANWHILE = "40001"  # PostgreSQL's error for a row that is newer than a transaction's snapshot


class StorageError(Exception):
    """The database cannot be used. The message says why, and holds no password."""


class UnavailableError(StorageError):
    """The database failed in a way that may pass: an outage, a full disk, a lock."""


class InUseError(UnavailableError):
    """Another process writes to the database."""


class FencedError(UnavailableError):
    """Another process has claimed this one's share of the feed since."""


class Database:
    """A SQLite file or a PostgreSQL database at the current schema."""

    def __init__(self, url: str, *, create: bool = True, durable: bool = True, migrate: bool = True) -> None:
        """Connect, and migrate unless that must wait for the lock.

        A scratch file that is not `durable` skips the wait for the disk, and the migrations if it is new.
        """
        address = _address(url)
        path = sqlite_path(url)
        if path and not (path.parent.is_dir() if create else path.is_file()):
            raise StorageError(f"there is no {'folder for the ' * create}database {path}")
        self._set_up(_sqlite(address, durable) if path else _postgresql(address), path, durable)
        try:
            if migrate:
                self.migrate()
            else:
                self.is_current()
        except StorageError as error:
            self.close()
            if self.path or re.search("authentication|password|does not exist|pg_hba|permission", str(error)):
                raise StorageError(str(error)) from error  # A retry would not help.
            raise

    def _set_up(self, engine: sa.Engine, path: Path | None, durable: bool) -> None:
        self.name = engine.url.set(query={}).render_as_string(hide_password=True)
        self.path = path
        self.left_out: LeftOut = {}
        self._engine = engine
        self._durable = durable
        self._claim: tuple[str, int] | None = None
        self._lock_holder: sa.Connection | None = None
        self._has_refused = threading.Event()
        self._turn = threading.Lock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._engine.dispose()

    def reading(self) -> AbstractContextManager[Store]:
        """A store to read from. It never blocks a writer."""
        return self._transaction(writes=False)

    def writing(self, *, snapshot: bool = False) -> AbstractContextManager[Store]:
        """A store whose writes are committed together when the block ends, or not at all.

        With `snapshot`, it does not see what other writers of a PostgreSQL database commit meanwhile.
        """
        return self._transaction(writes=True, snapshot=snapshot)

    def claimed(self, share: str, epoch: int | None = None) -> Self:
        """Claim a share of the work, and get a view of the database that fails once another has claimed it.

        The `epoch` is that of a lease, and loses to a higher one. Without it, the latest claim wins.
        """
        with self.writing() as store:
            view = copy.copy(self)
            view._claim = share, claims.claim(store, share, epoch)
        return view

    @contextmanager
    def locked(self, *, shared: bool = False) -> Iterator[None]:
        """Keep other writers out; the workers of a cluster share the lock. It dies with its process."""
        with ExitStack() as held:
            with self._storage_errors():
                if self.path:
                    granted = _lock_file(self.path, held)
                else:
                    connection = self._engine.connect().execution_options(isolation_level="AUTOCOMMIT")
                    held.callback(connection.invalidate)
                    self._lock_holder = connection
                    lock = sa.func.pg_try_advisory_lock_shared if shared else sa.func.pg_try_advisory_lock
                    granted = connection.execute(sa.select(lock(_WRITER_LOCK))).scalar_one()
            if not granted:
                raise InUseError(f"the database {self.name} is in use by another Shockwatch process")
            yield

    def check_tables(self) -> None:
        """Fail if a table is missing, forbidden or blocked, even one that the next commit would not need."""
        with self.writing() as store:
            for table in tables.metadata.sorted_tables:
                nothing = table.select().where(sa.false())
                store.connection.execute(table.insert().from_select(table.c.keys(), nothing))

    def check_lock(self) -> None:
        """Fail unless PostgreSQL still has the lock, and would take a write."""
        if self._lock_holder:  # A file's lock cannot be lost.
            with self._storage_errors():
                self._lock_holder.execute(sa.select(sa.func.txid_current()))

    @contextmanager
    def _transaction(self, writes: bool, snapshot: bool = False) -> Iterator[Store]:
        with (
            self._in_turn() if writes and self.path else nullcontext(),
            self._storage_errors(),
            self._engine.connect().execution_options(writes=writes) as connection,
            connection.begin(),
        ):
            if snapshot and not self.path:
                connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
            careful = writes and self._has_refused.is_set()
            store = CarefulStore(connection, self.left_out) if careful else Store(connection)
            if self._claim:
                _check_claim(store, *self._claim, hold=writes)
            yield store

    @contextmanager
    def _in_turn(self) -> Iterator[None]:
        """A writer that waits in SQLite polls ever more rarely, so a busy thread would starve the others."""
        if not self._turn.acquire(timeout=_BUSY):
            raise UnavailableError(f"the database {self.name} failed: database is locked")
        try:
            yield
        finally:
            self._turn.release()

    @contextmanager
    def _storage_errors(self) -> Iterator[None]:
        try:
            yield
        except sa.exc.DBAPIError as error:
            if may_be_the_rows_fault(error):
                self._has_refused.set()
            raise UnavailableError(f"the database {self.name} failed: {cause(error)}") from error

    def is_current(self) -> bool:
        with self.reading() as store:
            found = store.revision()
        if found is not None and found not in _REVISIONS:
            raise StorageError(f"the database {self.name} has schema {found}, from a newer Shockwatch")
        return found == _REVISIONS[-1]

    def migrate(self) -> None:
        is_current = self.is_current()
        if self.path:
            with self._storage_errors(), self._engine.connect().execution_options(bare=True) as connection:
                # Closing a bar writes a page for each market, so a new file gets small pages.
                connection.exec_driver_sql("PRAGMA page_size=2048")
                connection.exec_driver_sql("PRAGMA journal_mode=WAL")
        if is_current:
            return
        with self.writing() as store:
            if self.path and not self._durable and store.revision() is None:
                _create_tables(store)
                return

            from alembic import command, config

            if not self.path:
                store.connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
            alembic = config.Config(attributes={"connection": store.connection})
            alembic.set_main_option("script_location", str(_MIGRATIONS).replace("%", "%%"))
            command.upgrade(alembic, "head")


class MemoryDatabase(Database):
    """Has the same tables, and needs no disk or server. It lasts until it is closed."""

    def __init__(self) -> None:
        engine = _sqlite(sa.make_url("sqlite://"), durable=False, poolclass=sa.StaticPool)
        self._set_up(engine, path=None, durable=False)
        with self.writing() as store:
            _create_tables(store)

    @contextmanager
    def _transaction(self, writes: bool, snapshot: bool = False) -> Iterator[Store]:
        """All threads share its one connection, so readers take turns too."""
        with self._turn, super()._transaction(writes) as store:
            yield store


def _create_tables(store: Store) -> None:
    """As the migrations would, in a tenth of the time, but without the users' views."""
    tables.metadata.create_all(store.connection)
    store.connection.exec_driver_sql("CREATE TABLE alembic_version (version_num VARCHAR(32) PRIMARY KEY)")
    store.connection.exec_driver_sql("INSERT INTO alembic_version VALUES (?)", (_REVISIONS[-1],))


def _check_claim(store: Store, share: str, epoch: int, *, hold: bool) -> None:
    try:
        found = claims.epoch_of(store, share, hold=hold)
    except sa.exc.OperationalError as error:
        if getattr(error.orig, "sqlstate", None) != _CHANGED_MEANWHILE:
            raise
        found = None
    if found != epoch:
        raise FencedError("another process has taken over the feed")


def sqlite_path(url: str) -> Path | None:
    """The file that a URL names, if it names one."""
    address = _address(url)
    return Path(address.database or "") if address.drivername == "sqlite" else None


def _address(url: str) -> sa.URL:
    try:
        address = sa.make_url(url if re.search("://|^postgres.*:|password=", url) else f"sqlite:///{url}")
    except (sa.exc.ArgumentError, ValueError):
        raise StorageError("the database URL cannot be read") from None
    backend = address.get_backend_name()
    if backend == "sqlite" and not address.host and address.database not in (None, "", ":memory:"):
        return address.set(drivername="sqlite")
    if backend in ("postgres", "postgresql") and "@" not in (address.host or ""):
        return address.set(drivername="postgresql+psycopg")
    raise StorageError(
        "the database URL must be sqlite:///FILE or postgresql://USER:PASSWORD@HOST/NAME, "
        "with any @ in the password written as %40"
    )


def _sqlite(address: sa.URL, durable: bool, poolclass: type[sa.Pool] = sa.QueuePool) -> sa.Engine:
    options = {"timeout": _BUSY, "isolation_level": None, "check_same_thread": False}
    engine = sa.create_engine(address, connect_args=options, poolclass=poolclass)

    @sa.event.listens_for(engine, "connect")
    def configure(connection: Any, _: object) -> None:
        connection.execute(f"PRAGMA synchronous={'FULL' if durable else 'OFF'}")
        connection.execute(f"PRAGMA fullfsync={durable}")  # On macOS, fsync stops at the drive's cache.
        connection.execute("PRAGMA temp_store=MEMORY")  # A container may have no folder for a sort's files.

    # Left to itself, the driver begins no transaction for reads or for schema changes.
    @sa.event.listens_for(engine, "begin")
    def begin(connection: sa.Connection) -> None:
        options = connection.get_execution_options()
        if not options.get("bare"):
            connection.exec_driver_sql("BEGIN IMMEDIATE" if options.get("writes") else "BEGIN")

    return engine


def _postgresql(address: sa.URL) -> sa.Engine:
    # A cut connection must fail, and give its locks back, within seconds: on this side and on the server's.
    timeouts = {
        "connect_timeout": 5,
        "keepalives_idle": 5,
        "keepalives_interval": 2,
        "tcp_user_timeout": 15_000,
    }
    engine = sa.create_engine(address, connect_args=timeouts, pool_pre_ping=True)

    @sa.event.listens_for(engine, "connect", insert=True)  # before SQLAlchemy's first query, which would fail
    def configure(connection: Any, _: object) -> None:
        if connection.info.encoding == "ascii":
            connection.close()
            raise StorageError(
                f"the database {address.database} has the encoding SQL_ASCII; "
                "create one with: createdb --encoding=UTF8 --template=template0 NAME"
            )
        connection.execute("SET client_encoding=UTF8; SET lock_timeout='20s'")
        connection.execute(
            "SET tcp_keepalives_idle=5; SET tcp_keepalives_interval=2; SET tcp_keepalives_count=3"
        )
        connection.commit()

    return engine


def _lock_file(database: Path, held: ExitStack) -> bool:
    try:
        file = held.enter_context(Path(f"{database.resolve()}.lock").open("a"))  # noqa: SIM115
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError as error:
        raise UnavailableError(f"cannot lock the database {database}: {error.strerror}") from error
    return True
