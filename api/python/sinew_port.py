"""Lets a Python program on Linux be an external block of a Sinew daemon.

    x, y = sinew_port.In("x", float, 3), sinew_port.Out("y", float, 3)
    block = sinew_port.create("double", x, y)
    block.init()
    while block.rec():
        y.values = [2 * v for v in x.values]
        block.send()

This one file needs only the standard library. docs/external.md is the manual.

Python has no memory barriers, so on arm64 another process may see its stores in any order. Every
sample carries a checksum, and one that is seen half written is not used. It can, however, be counted
as rejected and take effect a tick late. This module has run only on x86-64.
"""

from __future__ import annotations

import binascii
import ctypes
import mmap
import os
import platform
import select
import socket
import struct
import time
from typing import Generic, TypeVar, Union

__all__ = ["VERSION", "AttachError", "Block", "Detached", "In", "Out", "create"]

VERSION = 1

_T = TypeVar("_T", float, int, bool)
_TYPES: dict[type, tuple[str, str]] = {float: ("float64", "d"), int: ("int64", "q"), bool: ("bool", "?")}

_HEADER_BYTES, _SLOTS, _READ_ATTEMPTS = 64, 4, 3
_SAMPLE_HEADER = struct.Struct("<IIqq")  # checksum, number, tick, time
# Words of a segment. The flag says "closed" in the inputs, and "finished with this sample" in the outputs.
_HEAD, _FLAG = 0, 1
_FUTEX_CALLS = {"x86_64": 202, "aarch64": 98}
_ATTACH_TIMEOUT = 30.0
_WAIT_SLICE = 0.1  # after which the daemon is checked for


class AttachError(Exception):
    """The daemon cannot be reached, or refuses the block."""


class Detached(Exception):
    """The daemon has ended, or has given the block's place to another process."""


class _Port(Generic[_T]):
    def __init__(self, name: str, kind: type[_T], size: int = 1) -> None:
        if kind not in _TYPES or size < 1:
            raise ValueError(f"port {name}: the type must be float, int or bool, and the size at least 1")
        self.name = name
        self.values: list[_T] = [kind(0)] * size
        #: False when there is no value.
        self.valid = isinstance(self, Out)
        #: From 0 to 1, or -1 for a value that could not be rated.
        self.quality = float(self.valid)
        #: In seconds: that of the oldest sample behind the value, at the block's tick.
        self.age = 0.0
        type_name, code = _TYPES[kind]
        self._description = f"{type_name} {size} {name}"
        self._field = struct.Struct(f"<Qdq{size}{code}{-size % 8 if kind is bool else 0}x")

    @property
    def value(self) -> _T:
        """The only element of a scalar."""
        return self.values[0]

    @value.setter
    def value(self, value: _T) -> None:
        self.values = [value]


class In(_Port[_T]):
    """An input, which rec and tryrec fill in."""


class Out(_Port[_T]):
    """An output. The daemon lowers its quality and raises its age to those of the inputs."""


_AnyPort = Union[_Port[float], _Port[int], _Port[bool]]  # noqa: UP007 (evaluated, and older Pythons lack "|")


def _sample_bytes(ports: list[_AnyPort]) -> int:
    return _SAMPLE_HEADER.size + sum(port._field.size for port in ports)


class _Channel:
    """A mapped segment. The mmap module does not tell a read-only mapping's address, which a futex needs."""

    def __init__(self, file: int, ports: list[_AnyPort], writable: bool) -> None:
        self._libc = ctypes.CDLL(None, use_errno=True)
        self._libc.mmap.restype = ctypes.c_ssize_t
        self._libc.mmap.argtypes = [ctypes.c_void_p, ctypes.c_size_t, *[ctypes.c_int] * 3, ctypes.c_long]
        self._libc.munmap.argtypes = [ctypes.c_void_p, ctypes.c_size_t]
        self._libc.syscall.argtypes = [ctypes.c_long, ctypes.c_void_p, ctypes.c_int, ctypes.c_uint32, ctypes.c_char_p]
        self._futex_call = _FUTEX_CALLS[platform.machine()]
        self._sample_bytes = _sample_bytes(ports)
        self._stride = -(-self._sample_bytes // 64) * 64
        size = _HEADER_BYTES + _SLOTS * self._stride
        access = mmap.PROT_READ | (mmap.PROT_WRITE if writable else 0)
        self._address: int = self._libc.mmap(None, size, access, mmap.MAP_SHARED, file, 0)
        if self._address == -1:
            raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
        self.memory = memoryview((ctypes.c_char * size).from_address(self._address)).cast("B")
        self.words = self.memory.cast("I")
        self.number = 0  # of the last sample received or sent

    def _slot(self, number: int) -> slice:
        start = _HEADER_BYTES + number % _SLOTS * self._stride
        return slice(start, start + self._sample_bytes)

    def read(self) -> bytes | None:
        """Returns the newest sample, if it is new and whole."""
        for _ in range(_READ_ATTEMPTS):
            number = self.words[_HEAD]
            if number == self.number:
                break
            sample = bytes(self.memory[self._slot(number)])
            if struct.unpack_from("<II", sample) == (binascii.crc32(sample[4:]), number):
                self.number = number
                return sample
        return None

    def write(self, tick: int, fields: bytes) -> None:
        self.number = (self.number + 1) & 0xFFFFFFFF
        checked = struct.pack("<Iqq", self.number, tick, 0) + fields
        self.memory[self._slot(self.number)] = struct.pack("<I", binascii.crc32(checked)) + checked
        self.words[_HEAD] = self.number

    def wait(self, seconds: float) -> None:
        """Sleeps until there is a new sample, for less than a second. It may return early."""
        futex_wait = 0
        timeout = struct.pack("qq", 0, int(seconds * 1e9))
        self._libc.syscall(self._futex_call, self._address, futex_wait, self.number, timeout)

    def close(self) -> None:
        size = len(self.memory)
        self.words.release()
        self.memory.release()
        self._libc.munmap(self._address, size)


def _default_socket() -> str:
    """Prefers the user's own daemon, so that trying a simulation cannot move the real robot."""
    cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    own = os.path.join(os.environ.get("XDG_RUNTIME_DIR") or os.path.join(cache, "sinew"), "sinew.sock")
    return os.environ.get("SINEW_SOCKET") or (own if os.path.exists(own) else "/run/sinew/sinew.sock")


def _receive_channel(conn: socket.socket, ports: list[_AnyPort], writable: bool) -> _Channel:
    """Maps the file that comes with the daemon's next message. One without is a refusal."""
    text, files, _, _ = socket.recv_fds(conn, 256, 1)
    if not files:
        while more := conn.recv(4096):
            text += more
        reason = text.split(b"\r\n\r\n", 1)[-1].decode(errors="replace").strip()
        raise AttachError(reason or "the daemon does not answer; look at its log")
    try:
        return _Channel(files[0], ports, writable)
    finally:
        os.close(files[0])


class Block:
    """This process's end of an external block. Use it from one thread at a time."""

    def __init__(self, name: str, ports: tuple[_AnyPort, ...]) -> None:
        self.name = name
        #: When the inputs were taken; -1 before the first.
        self.tick = -1
        #: The time of that tick, and the period of the block's domain, in seconds.
        self.time = self.period = 0.0
        self._inputs: list[_AnyPort] = [port for port in ports if isinstance(port, In)]
        self._outputs: list[_AnyPort] = [port for port in ports if isinstance(port, Out)]
        self._conn: socket.socket | None = None
        self._hang_up = select.poll()
        self._in: _Channel | None = None
        self._out: _Channel | None = None

    def init(self, socket_path: str | None = None) -> None:
        """Attaches the block, anew if it was attached. Without a path, finds the daemon as sinewctl does.

        If the config has other ports, the AttachError shows both layouts.
        """
        self.close()
        if platform.machine() not in _FUTEX_CALLS:
            raise AttachError(f"external blocks need Linux on x86-64 or arm64, not {platform.machine()}")
        path = socket_path or _default_socket()
        try:
            self._handshake(path)
        except AttachError:
            self.close()
            raise
        except OSError as error:
            self.close()
            remedy = "start sinewd, or name its socket in SINEW_SOCKET"
            if isinstance(error, PermissionError):
                remedy = "join the group that owns the socket"
            raise AttachError(f"{path}: {error}; {remedy}") from None

    def _handshake(self, path: str) -> None:
        lines = [f"sinew-ports {VERSION}", f"block {self.name}"]
        lines += [f"in {port._description}" for port in self._inputs]
        lines += [f"out {port._description}" for port in self._outputs]
        layout = "".join(line + "\n" for line in lines).encode()
        self._conn = conn = socket.socket(socket.AF_UNIX, socket.SOCK_STREAM)
        conn.settimeout(_ATTACH_TIMEOUT)
        conn.connect(path)
        conn.sendall(b"POST /sinew.ports/Attach HTTP/1.0\r\nContent-Length: %d\r\n\r\n%b" % (len(layout), layout))
        self._out = _receive_channel(conn, self._outputs, writable=True)
        conn.sendall(b"M")
        self._in = _receive_channel(conn, self._inputs, writable=False)
        self.period = struct.unpack_from("<q", self._in.memory, 8)[0] / 1e9
        self._hang_up = select.poll()
        self._hang_up.register(conn, select.POLLIN)

    def close(self) -> None:
        """Detaches the block, whose outputs then become invalid. Ending the process does the same."""
        for part in (self._conn, self._in, self._out):
            if part is not None:
                part.close()
        self._conn, self._in, self._out, self.tick = None, None, None, -1

    def _channels(self, ask_socket: bool = False) -> tuple[_Channel, _Channel]:
        if self._in is None or self._out is None or self._in.words[_FLAG] or (ask_socket and self._hang_up.poll(0)):
            raise Detached(f"{self.name}: the block is not attached to a daemon")
        return self._in, self._out

    def send(self) -> None:
        """Publishes all outputs as the answer to the inputs last received, and never blocks.

        A block without inputs need not receive: its outputs get the newest tick. Before the first tick
        there is nothing to answer, and this does nothing.
        """
        inputs, outputs = self._channels()
        if not self._inputs:
            self.tryrec()
        if self.tick < 0:
            return
        fields = []
        for port in self._outputs:
            try:
                fields.append(port._field.pack(bool(port.valid), port.quality, round(port.age * 1e9), *port.values))
            except struct.error:
                raise ValueError(f"output {port._description}: cannot hold {port.values!r:.200}") from None
        outputs.write(self.tick, b"".join(fields))
        outputs.words[_FLAG] = inputs.number

    def tryrec(self) -> bool:
        """Takes the newest inputs, and tells whether they are new. It never blocks."""
        inputs, outputs = self._channels()
        outputs.words[_FLAG] = inputs.number
        sample = inputs.read()
        if sample is None:
            self._channels(ask_socket=True)
            return False
        _, _, self.tick, nanoseconds = _SAMPLE_HEADER.unpack_from(sample)
        self.time, offset = nanoseconds / 1e9, _SAMPLE_HEADER.size
        for port in self._inputs:
            valid, port.quality, age, *port.values = port._field.unpack_from(sample, offset)
            port.valid, port.age = valid == 1, age / 1e9
            offset += port._field.size
        return True

    def rec(self, timeout: float | None = None) -> bool:
        """Waits for new inputs, and returns False if none came within the timeout, in seconds."""
        start = time.monotonic()
        while not self.tryrec():
            left = _WAIT_SLICE if timeout is None else start + timeout - time.monotonic()
            if left <= 0:
                return False
            self._channels()[0].wait(min(left, _WAIT_SLICE))
        return True


def create(name: str, *ports: _AnyPort) -> Block:
    """Declares a block. Its inputs, and its outputs, must be in the order of the config."""
    return Block(name, ports)
