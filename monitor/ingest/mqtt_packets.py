"""The packets of MQTT 3.1.1 that a subscriber at QoS 1 needs, to and from bytes.

A packet is a byte with its kind and flags, the length of its body, and the body.
"""

from collections.abc import Iterable

import msgspec

CONNECT, CONNACK, PUBLISH, PUBACK = 0x10, 0x20, 0x30, 0x40
SUBSCRIBE, SUBACK, PINGREQ, DISCONNECT = 0x80, 0x90, 0xC0, 0xE0

_KIND_BITS = 0xF0
_RETAINED, _QOS_BITS, _DUPLICATE = 0x01, 0x06, 0x08  # the flags of PUBLISH
_SUBSCRIBE_FLAGS = 0x02  # fixed by the standard
_HAS_USERNAME, _HAS_PASSWORD, _CLEAN_SESSION = 0x80, 0x40, 0x02  # in the body of CONNECT
_PROTOCOL_LEVEL = 4  # 3.1.1
# A length takes up to four bytes of seven bits each, lowest first. The eighth says that another follows.
_LENGTH_SHIFTS = (0, 7, 14, 21)
_LENGTH_BITS, _LENGTH_GOES_ON = 0x7F, 0x80


class MqttError(Exception):
    """The connection is of no more use."""


class Packet(msgspec.Struct, gc=False):
    kind: int
    flags: int
    body: bytes


class Publication(msgspec.Struct, gc=False):
    topic: bytes
    """As it was sent, which may not be UTF-8."""
    payload: bytes
    packet_id: int
    """0 at QoS 0."""
    is_duplicate: bool
    is_retained: bool


def connect(
    client_id: str, username: str | None, password: str | None, keepalive: int, *, is_persistent: bool
) -> bytes:
    """For a persistent session, the broker queues messages while the client is away."""
    flags = 0 if is_persistent else _CLEAN_SESSION
    names = _string(client_id)
    if username:
        flags |= _HAS_USERNAME
        names += _string(username)
    if username and password:
        flags |= _HAS_PASSWORD
        names += _string(password)
    return packet(CONNECT, _string("MQTT") + bytes([_PROTOCOL_LEVEL, flags]) + keepalive.to_bytes(2) + names)


def subscribe(topic_filters: Iterable[str]) -> bytes:
    """Subscribe at QoS 1."""
    packet_id = (1).to_bytes(2)
    requests = b"".join(_string(each) + bytes([1]) for each in topic_filters)
    return packet(SUBSCRIBE | _SUBSCRIBE_FLAGS, packet_id + requests)


def acknowledgements(packet_ids: Iterable[int]) -> bytes:
    header = bytes([PUBACK, 2])
    return b"".join([header + packet_id.to_bytes(2) for packet_id in packet_ids])


def packet(first_byte: int, body: bytes = b"") -> bytes:
    header = [first_byte]
    length = len(body)
    while length > _LENGTH_BITS:
        header.append(length & _LENGTH_BITS | _LENGTH_GOES_ON)
        length >>= 7
    return bytes([*header, length]) + body


def take_packets(buffer: bytearray) -> list[Packet]:
    """Remove the packets that are complete from the start of the buffer. Raises `MqttError`."""
    packets = []
    start = 0
    while bounds := _body_bounds(buffer, start):
        body_start, end = bounds
        kind = buffer[start] & _KIND_BITS
        flags = buffer[start] - kind
        packets.append(Packet(kind, flags, bytes(buffer[body_start:end])))
        start = end
    del buffer[:start]
    return packets


def publication(publish: Packet) -> Publication:
    """The body of PUBLISH is the topic, a packet id unless it is at QoS 0, and the payload."""
    body = publish.body
    topic_end = 2 + int.from_bytes(body[:2])
    payload_start = topic_end + 2 if publish.flags & _QOS_BITS else topic_end
    if payload_start > len(body):
        raise MqttError("it sent a malformed message")
    return Publication(
        topic=body[2:topic_end],
        payload=body[payload_start:],
        packet_id=int.from_bytes(body[topic_end:payload_start]),
        is_duplicate=publish.flags & _DUPLICATE != 0,
        is_retained=publish.flags & _RETAINED != 0,
    )


def _body_bounds(buffer: bytearray, start: int) -> tuple[int, int] | None:
    """Where the body of the packet at `start` begins and ends. None until all of it has arrived."""
    length = 0
    position = start + 1
    for shift in _LENGTH_SHIFTS:
        if position >= len(buffer):
            return None
        byte = buffer[position]
        position += 1
        length += (byte & _LENGTH_BITS) << shift
        if not byte & _LENGTH_GOES_ON:
            end = position + length
            return (position, end) if end <= len(buffer) else None
    raise MqttError("it does not speak MQTT")


def _string(text: str) -> bytes:
    encoded = text.encode()
    return len(encoded).to_bytes(2) + encoded
