"""Commands on their way from another process to the daemon, through a table of the database."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

import msgspec

from monitor.core.deadline import Deadline
from monitor.core.errors import UserError
from monitor.core.times import HOUR, now
from monitor.engine.result import BatchResult
from monitor.recording.commands import AnyCommand, Command, Report
from monitor.recording.recorder import Recorder
from storage import BOOK, Database, StorageError, Store, UnavailableError
from storage.commands import CommandTable

_POLL = 0.02  # seconds
_EXPIRY = HOUR  # A command that has waited this long is dropped, since its sender must have been killed.
_PART_BYTES = 4_000_000
_decode = msgspec.msgpack.Decoder(AnyCommand).decode


# The daemon's side


def waiting_for(recorder: Recorder) -> list[int]:
    """The numbers of the commands that this recorder is to apply, in order."""
    own = recorder.assignment
    with recorder.database.reading() as store:
        waiting = CommandTable(store).waiting(since=now() - _EXPIRY)
    return [
        number for number, symbol in waiting if (own.has_book if symbol == BOOK else own.has_market(symbol))
    ]


def apply_commands(recorder: Recorder, numbers: Sequence[int], seconds: float) -> BatchResult:
    """Apply as many as fit in that time, and commit their reports with their effect."""
    deadline = Deadline(seconds)
    try:
        with recorder.transaction() as (store, result):
            table = CommandTable(store)
            for number in numbers:
                if body := table.body(number):  # unless its sender has withdrawn it
                    table.answer(number, msgspec.msgpack.encode(_apply(body, recorder, store, result)))
                if deadline.has_passed:
                    break
    except Exception:
        # Drop the commands. Otherwise each new recorder might fail on the same one, and take no more ticks.
        with suppress(StorageError), recorder.database.writing() as store:
            CommandTable(store).drop(numbers)
        raise
    return result


def _apply(body: bytes, recorder: Recorder, store: Store, result: BatchResult) -> Report:
    try:
        command: Command = _decode(body)
        return command.apply(recorder, store, result)
    except msgspec.DecodeError:
        return Report(error="the daemon cannot read this command; is it of the same release?")
    except UserError as error:
        return Report(error=str(error))


# The sender's side


def send(
    database: Database, commands: Sequence[Command], gives_up: Callable[[], bool]
) -> list[Report | None]:
    """Queue commands and wait for their reports.

    A report is None if the daemon dropped the command, or if `gives_up` became true first.
    """
    reports: list[Report | None] = []
    for bodies in _in_parts(commands):
        reports += _send_part(database, bodies, gives_up)
        if any(report is None for report in reports):
            break
    return reports + [None] * (len(commands) - len(reports))


def _in_parts(commands: Sequence[Command]) -> Iterator[list[tuple[str, bytes]]]:
    """Each command's symbol and body. While a part is written to SQLite, the daemon cannot commit."""
    part, size = [], 0
    for command in commands:
        body = msgspec.msgpack.encode(command)
        part.append((command.symbol, body))
        size += len(body)
        if size >= _PART_BYTES:
            yield part
            part, size = [], 0
    if part:
        yield part


def _send_part(
    database: Database, bodies: Sequence[tuple[str, bytes]], gives_up: Callable[[], bool]
) -> list[Report | None]:
    with database.writing() as store:
        table = CommandTable(store)
        table.drop_older(now() - _EXPIRY)
        numbers = [table.add(symbol, body, now()) for symbol, body in bodies]
    try:
        while not (_are_answered(database, numbers) or gives_up()):
            time.sleep(_POLL)
    finally:
        with database.writing() as store:
            answers = CommandTable(store).drop(numbers)
    reports = {number: msgspec.msgpack.decode(answer, type=Report) for number, answer in answers.items()}
    return [reports.get(number) for number in numbers]


def _are_answered(database: Database, numbers: Sequence[int]) -> bool:
    with suppress(UnavailableError), database.reading() as store:
        return not CommandTable(store).any_waiting(numbers)
    return False
