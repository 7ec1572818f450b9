"""A publisher that costs next to nothing, so that it leaves the cores to what is measured."""

import socket
import struct
import threading
import time
from contextlib import contextmanager

import msgspec
import numpy as np
import psutil

SYMBOLS = [f"M{i}" for i in range(9)]
SETTINGS = {"markets": {symbol: {} for symbol in SYMBOLS}}
"""Nine markets that never shut, with all 36 pairs."""
START = 1_600_000_000_000


def packet(kind, body):
    length, size = bytearray(), len(body)
    while size > 127:
        size, low = divmod(size, 128)
        length.append(low | 128)
    return bytes([kind, *length, size]) + body


def publication(symbol, payload, number=0, level="ticks"):
    topic = f"{level}/{symbol}".encode()
    identifier = struct.pack("!H", number % 65_535 + 1)
    return packet(0x32, struct.pack("!H", len(topic)) + topic + identifier + msgspec.json.encode(payload))


def burst(symbol, price):
    """Eight ticks that end now, enough to bear a price out. Ticks with one stamp would count as one."""
    now = time.time_ns() // 10**6
    ticks = [{"time": stamp, "price": price} for stamp in range(now - 7, now + 1)]
    return b"".join(publication(symbol, tick, number) for number, tick in enumerate(ticks))


def walks(count, per_message, first=0):
    """Each message's symbol and (time, price) ticks: nine markets in turn, ten a second from `first` on."""
    each = count // len(SYMBOLS) * per_message
    steps = np.random.default_rng(first).normal(0, 2e-5, (len(SYMBOLS), each))
    prices = (4000 * np.exp(steps.cumsum(axis=1))).round(2).tolist()
    for start in range(0, each, per_message):
        for symbol, own in zip(SYMBOLS, prices, strict=True):
            yield symbol, [(START + 100 * (first + i), own[i]) for i in range(start, start + per_message)]


def publications(count, per_message, first=0):
    """Those as QoS 1 packets."""
    packets = []
    for symbol, ticks in walks(count, per_message, first):
        rows = [{"time": stamp, "price": price} for stamp, price in ticks]
        packets.append(publication(symbol, rows if per_message > 1 else rows[0], len(packets)))
    return packets


@contextmanager
def connected(port):
    """A socket to write packets to. Acknowledgements are read and dropped."""
    with socket.create_connection(("127.0.0.1", port)) as connection:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.sendall(packet(0x10, b"\x00\x04MQTT\x04\x02\x00\x00\x00\x00"))
        connection.recv(4)
        reader = threading.Thread(target=lambda: all(iter(lambda: connection.recv(65_536), b"")))
        reader.start()
        yield connection
        connection.sendall(packet(0xE0, b""))
        reader.join()


def cpu_seconds(pid):
    """Of a process and its children."""
    process = psutil.Process(pid)
    return sum(sum(each.cpu_times()[:2]) for each in (process, *process.children()))
