"""Checkpoints: a stream's state, saved now and then so that a restart need not run all of its bars."""

import functools
import hashlib
import logging
import zlib
from collections import Counter
from pathlib import Path

import msgspec
import numpy as np

import detectors
import monitor.engine
from detectors.registry import source_digest
from monitor.engine.bars.pair import Pair
from monitor.engine.bars.plugins import load_plugins
from monitor.engine.bars.row import HorizonRow
from monitor.settings import Settings
from storage import Checkpoint, Store, Stream

log = logging.getLogger(__name__)

# Bars between two checkpoints. Each stream adds up to as many again, so that not all are due at once.
_EVERY = 1000


class Checkpoints:
    def __init__(self, settings: Settings) -> None:
        plugins = [source_digest(kind) for kind in load_plugins(settings.detection.plugins).values()]
        self._basis = (
            f"{_code_digest()} {plugins} {settings.detection.model_dump_json()} {settings.bars.interval}"
        )
        self._unsaved: Counter[Stream] = Counter()

    def restore(self, store: Store, subject: HorizonRow | Pair) -> None:
        """Load the subject's checkpoint. If that is outdated or damaged, the subject stays as new."""
        checkpoint = store.checkpoint(subject.stream)
        if checkpoint and checkpoint.fingerprint == self.fingerprint(subject.terms):
            try:
                _unpack(checkpoint.state, subject)
            except (zlib.error, ValueError, KeyError, TypeError) as error:
                symbol, horizon, other = subject.stream
                log.warning(
                    "the %s checkpoint of %s is damaged, so it is rebuilt from the stored bars: %r",
                    horizon,
                    f"{symbol} and {other}" if other else symbol,
                    error,
                )

    def count_bars(self, stream: Stream, bars: int) -> bool:
        """Count the bars that a stream has just had, and say whether it is due to be saved."""
        self._unsaved[stream] += bars
        return self.is_due(stream)

    def is_due(self, stream: Stream) -> bool:
        return self._unsaved[stream] >= _EVERY + hash(stream) % _EVERY

    def save_if_due(self, store: Store, subject: HorizonRow | Pair, bars: int) -> None:
        if self.count_bars(subject.stream, bars):
            self.save(store, subject)

    def save(self, store: Store, subject: HorizonRow | Pair) -> None:
        self.put(store, subject.stream, self.of(subject))

    def put(self, store: Store, stream: Stream, checkpoint: Checkpoint) -> None:
        store.put_checkpoint(stream, checkpoint)
        del self._unsaved[stream]

    def of(self, subject: HorizonRow | Pair) -> Checkpoint:
        return Checkpoint(self.fingerprint(subject.terms), _pack(subject))

    def fingerprint(self, terms: str) -> str:
        """Identifies the code and settings behind a state.

        A checkpoint with another fingerprint is outdated.
        """
        return hashlib.sha256(f"{self._basis} {terms}".encode()).hexdigest()[:16]


def _pack(subject: HorizonRow | Pair) -> bytes:
    arrays = {path: (array.dtype.str, array.tobytes()) for path, array in subject.snapshot().items()}
    return zlib.compress(msgspec.msgpack.encode(arrays), level=1)


def _unpack(state: bytes, subject: HorizonRow | Pair) -> None:
    arrays = msgspec.msgpack.decode(zlib.decompress(state))
    snapshot = subject.snapshot()  # for the shapes, and the layouts of records
    for path, blank in snapshot.items():
        dtype, data = arrays[path]
        snapshot[path] = np.frombuffer(data, blank.dtype if blank.dtype.names else dtype).reshape(blank.shape)
    subject.restore(snapshot)


@functools.cache
def _code_digest() -> str:
    """A hash of all the code that shapes the state, so that nobody has to raise a version number."""
    folders = (Path(package.__path__[0]) for package in (detectors, monitor.engine))
    files = sorted(file for folder in folders for kind in ("*.py", "*.json") for file in folder.rglob(kind))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
