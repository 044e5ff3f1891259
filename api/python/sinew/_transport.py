"""The Connect protocol, as JSON over HTTP/1.1."""

import contextlib
import http.client
import json
import os
import select
import socket
import ssl
import struct
import threading
import urllib.parse
from collections.abc import Generator, Iterator

from ._errors import Error, error_of
from ._messages import Json, encode

SERVER_NAME = "sinew"
CONNECT_TIMEOUT = 10.0
MAX_IDLE_CONNECTIONS = 4
ENVELOPE = struct.Struct(">BI")
END_OF_STREAM = 2


def default_address() -> str:
    """Prefer the user's own daemon, so that trying a simulation cannot move the real robot."""
    if address := os.environ.get("SINEW_SOCKET"):
        return address
    cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    own = os.path.join(os.environ.get("XDG_RUNTIME_DIR") or os.path.join(cache, "sinew"), "sinew.sock")
    return own if os.path.exists(own) else "/run/sinew/sinew.sock"


def tls_context(credential: str) -> ssl.SSLContext:
    if not credential:
        raise Error("unauthenticated", 'TLS needs a credential; make one with "sinewctl access create", '
                    "and name it with credential= or SINEW_CREDENTIAL")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.minimum_version = ssl.TLSVersion.TLSv1_3
    try:
        context.load_cert_chain(credential)
        context.load_verify_locations(credential)
    except OSError as error:
        raise Error("unauthenticated", f"cannot use the credential {credential}: {error}") from error
    return context


class Transport:
    """Keeps a few connections to one daemon. Threads may share it."""

    def __init__(self, address: str, credential: str) -> None:
        self.address, self._credential = address, credential
        self._tls: ssl.SSLContext | None = None
        if address.startswith("tls://"):
            self._tls = tls_context(credential)
        elif "://" in address:
            raise Error("invalid_argument", f"cannot use {address}; write a socket's path, or tls://HOST:PORT")
        self._idle: list[http.client.HTTPConnection] = []
        self._lock = threading.Lock()

    def twin(self) -> "Transport":
        return Transport(self.address, self._credential)

    def close(self) -> None:
        with self._lock:
            while self._idle:
                self._idle.pop().close()

    def _open(self) -> socket.socket:
        if self._tls is None:
            local = socket.socket(socket.AF_UNIX)
            try:
                local.connect(self.address)
            except OSError:
                local.close()
                raise
            return local
        url = urllib.parse.urlsplit(self.address)
        with socket.create_connection((url.hostname, url.port or 0), CONNECT_TIMEOUT) as plain:
            plain.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            # Without probes, a call to a daemon that has been cut off would never return.
            plain.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            for option, value in (("TCP_KEEPIDLE", 5), ("TCP_KEEPINTVL", 5), ("TCP_KEEPCNT", 3)):
                if hasattr(socket, option):
                    plain.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), value)
            return self._tls.wrap_socket(plain, server_hostname=SERVER_NAME)

    def _take(self) -> http.client.HTTPConnection:
        with self._lock:
            while self._idle:
                connection = self._idle.pop()
                # A request is never sent twice, so a connection that the daemon has closed must be found out first.
                if connection.sock and not select.select([connection.sock], [], [], 0)[0]:
                    return connection
                connection.close()
        connection = http.client.HTTPConnection(SERVER_NAME)
        connection.sock = self._open()
        return connection

    @contextlib.contextmanager
    def _post(self, method: str, body: bytes, headers: dict[str, str],
              timeout: float | None) -> Iterator[http.client.HTTPResponse]:
        """Whatever ends a call early, Ctrl-C included, closes its connection. That stops its motion."""
        try:
            connection = self._take()
        except (OSError, ValueError) as error:
            raise Error("unavailable", f"no daemon answers at {self.address}: {error}") from error
        keep = False
        try:
            connection.sock.settimeout(timeout)
            connection.request("POST", "/sinew.v1." + method, body, headers)
            with connection.getresponse() as response:
                yield response
                response.read()
            keep = True
        except TimeoutError as error:
            raise Error("deadline_exceeded", f"{method} got no answer in time") from error
        except (OSError, http.client.HTTPException) as error:
            hint = "; the credential may have been revoked" if self._tls else ""
            raise Error("unavailable", f"lost the connection to {self.address}: {error!r}{hint}") from error
        finally:
            with self._lock:
                if keep and len(self._idle) < MAX_IDLE_CONNECTIONS:
                    self._idle.append(connection)
                else:
                    connection.close()

    def call(self, method: str, request: Json, lease: str = "", timeout: float | None = None) -> Json:
        with self._post(method, _body(request), _headers("application/json", lease), timeout) as response:
            text = response.read()
        if response.status != 200:
            raise _refusal(method, response, text)
        reply: Json = json.loads(text)
        return reply

    def stream(self, method: str, request: Json, lease: str = "") -> Generator[Json, None, None]:
        body = _body(request)
        body = ENVELOPE.pack(0, len(body)) + body
        with self._post(method, body, _headers("application/connect+json", lease), None) as response:
            if response.status != 200:
                raise _refusal(method, response, response.read())
            while True:
                flags, size = ENVELOPE.unpack(_read(response, ENVELOPE.size))
                message = json.loads(_read(response, size))
                if flags & END_OF_STREAM:
                    break
                yield message
        if "error" in message:
            raise error_of(message["error"])


def _read(response: http.client.HTTPResponse, size: int) -> bytes:
    data = response.read(size)
    if len(data) < size:
        raise http.client.IncompleteRead(data)
    return data


def _body(request: Json) -> bytes:
    try:
        return json.dumps(request, allow_nan=False, default=encode).encode()
    except ValueError as error:
        raise Error("invalid_argument", "a value is NaN or infinite; give finite numbers") from error


def _headers(content_type: str, lease: str) -> dict[str, str]:
    return {"Content-Type": content_type, "Connect-Protocol-Version": "1"} | ({"Sinew-Lease": lease} if lease else {})


def _refusal(method: str, response: http.client.HTTPResponse, text: bytes) -> Error:
    if response.getheader("Content-Type") == "application/json":
        return error_of(json.loads(text))
    return Error("unimplemented", f"the daemon does not take the call {method}: {response.status} {response.reason}")
