"""One MQTT connection: a paho client, driven from the event loop through its interface for external loops.

aiomqtt does the same, but a service needs what it keeps private: messages without a queue, an end that
sets off the will, and no timeout for an acknowledgement that waits behind a backlog. Its errors are used here.
"""

import asyncio
import contextlib
import logging
import socket
import ssl
import time
from collections.abc import Callable, Sequence
from typing import Any, Self

import paho.mqtt.client as mqtt
from aiomqtt import MqttCodeError, MqttError
from paho.mqtt.reasoncodes import ReasonCode

from .internals import Handler, Shortcut
from .wire import plain_packet

IN_FLIGHT = 100  # messages that may await the broker's acknowledgement
_FILTERS = 8  # in one request; AWS IoT Core takes no more
_REQUESTS = 8  # of those at a time
_TIMEOUT = 5.0  # seconds for the broker to answer
_STALLED = 0.5  # seconds for which the socket has not taken all that was ready
_MOST_UNSENT = 8 << 20  # bytes
_AT_ONCE = 2000  # messages that paho reads before the loop does anything else


class _LastError(logging.Logger):
    """paho tells only its logger why a socket failed."""

    text = ""

    def handle(self, record: logging.LogRecord) -> None:
        self.text = record.getMessage()


class Client:
    """It connects once. Every coroutine raises `aiomqtt.MqttError` if the connection fails."""

    def __init__(self, paho: mqtt.Client, host: str, port: int, keepalive: int) -> None:
        self._paho, self._address = paho, (host, port, keepalive)
        self._loop = asyncio.get_running_loop()
        self.last_error = _LastError("mqtt", logging.ERROR)
        self.resumed = False  # the broker had kept a session
        self.caught_up = 0.0  # what was sent before this monotonic time has come back
        self._handler: Handler = lambda topic, payload, old: None
        self._longest: int | None = None
        self._shortcut: Shortcut | None = None
        self._socket: Any = None
        self._ended: asyncio.Future[BaseException] = self._loop.create_future()
        self._answers: dict[int, asyncio.Future[Any]] = {}  # by packet identifier; 0 for the connection
        self._gather, self._reads, self._messages = 0.0, 0, 0
        self._offered, self._unsent, self._filled = bytearray(), 0, time.monotonic()
        paho.enable_logger(self.last_error)
        paho.max_inflight_messages_set(IN_FLIGHT)

    @property
    def is_open(self) -> bool:
        return self._socket is not None

    def when_lost(self, callback: Callable[[], object]) -> None:
        self._ended.add_done_callback(lambda _: callback())

    def deliver_to(self, handler: Handler, longest: int | None = None) -> None:
        """Call the handler as each message is read, and before it is acknowledged. Say so before connecting.

        A payload of more than `longest` bytes may be cut short, but stays longer than that.
        """
        self._handler, self._longest = handler, longest

    def gather_for(self, seconds: float) -> None:
        """After each read, let messages pile up in the socket for that long."""
        self._gather = seconds

    async def __aenter__(self) -> Self:
        try:
            await self._open()
            if (code := await self._answer(0)).is_failure:
                raise MqttCodeError(code)
        except BaseException:
            self.abort()  # or a late answer would leave a connection that nobody holds
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        self.close()

    async def publish(self, topic: str, payload: bytes, qos: int = 0, retain: bool = False) -> None:
        """Until it is written or, above QoS 0, acknowledged. It leaves after all that was offered."""
        self.flush()
        await self._answer(self._paho.publish(topic, payload, qos, retain).mid)

    async def subscribe(self, topics: str | Sequence[tuple[str, int]], qos: int = 0) -> list[ReasonCode]:
        """The broker's answer for each filter."""
        filters = [(topics, qos)] if isinstance(topics, str) else list(topics)
        return await self._in_pieces(self._paho.subscribe, filters)

    async def unsubscribe(self, topics: str | Sequence[str]) -> None:
        await self._in_pieces(self._paho.unsubscribe, [topics] if isinstance(topics, str) else list(topics))

    def offer(self, topic: str, payload: bytes, *, urgent: bool) -> bool:
        """Publish at QoS 0, unless the socket is backed up: briefly is enough if it is `urgent`."""
        if not self._paho.want_write():
            self._unsent = len(self._offered)
        elif urgent and time.monotonic() - self._filled > _STALLED:
            return False
        if self._unsent >= _MOST_UNSENT or not self._socket:
            return False
        self._unsent += len(topic) + len(payload)
        if not self._shortcut:
            return not self._paho.publish(topic, payload).rc
        if not self._offered:
            self._loop.call_soon(self.flush)
        self._offered += plain_packet(topic, payload)
        return True

    def flush(self) -> None:
        """Send what was offered. Never call it from the handler: paho holds a lock there that a failing write needs."""
        packets, self._offered = bytes(self._offered), bytearray()
        if packets and self._shortcut and self._socket:
            self._shortcut.queue(packets)
        if self._paho.want_write():
            self._write()

    async def lost(self) -> None:
        """Raises when the connection ends."""
        raise await asyncio.shield(self._ended)

    def close(self) -> None:
        """End the connection with a goodbye, so that the broker drops the will."""
        if self._socket:
            self._paho.disconnect()
            self.flush()
        self.abort()

    def abort(self) -> None:
        """End the connection without a goodbye, so that the broker sends the will."""
        link = self._socket
        self._end(MqttError("the connection was closed"))
        if link:
            link.close()

    async def _open(self) -> None:
        paho = self._paho
        paho.on_socket_register_write = lambda *_: None  # so that the other thread writes nothing
        opening = self._loop.run_in_executor(None, paho.connect, *self._address)
        try:
            await asyncio.shield(opening)
        except OSError as error:
            raise MqttError(str(error)) from error
        except asyncio.CancelledError:
            opening.add_done_callback(lambda done: done.exception() or ((s := paho.socket()) and s.close()))
            raise
        self._socket = paho.socket()
        # Without this, each small message waits some 40 ms for the last one's acknowledgement.
        with contextlib.suppress(OSError):
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        paho.on_connect, paho.on_message = self._connected, self._message
        paho.on_publish = lambda _, __, number, *rest: self._answered(number, None)
        paho.on_subscribe = paho.on_unsubscribe = self._subscribed
        paho.on_socket_register_write, paho.on_socket_close = self._wants_to_write, self._closed
        if Shortcut.fits(paho):
            self._shortcut = Shortcut(paho, self._handler, self._longest)
        self._listen()
        self._loop.call_later(1, self._keep_alive)
        self._read()  # a TLS alert says more than the broken pipe that would follow it
        self._write()

    async def _in_pieces(self, request: Any, filters: list[Any]) -> list[Any]:
        pieces, codes = [filters[at : at + _FILTERS] for at in range(0, len(filters), _FILTERS)], []
        for first in range(0, len(pieces), _REQUESTS):
            numbers = [request(piece)[1] or -1 for piece in pieces[first : first + _REQUESTS]]
            answers = [self._expect(number) for number in numbers]
            for answer in answers:
                codes += await self._wait(answer)
        return codes

    def _expect(self, number: int) -> asyncio.Future[Any]:
        self._answers[number] = answer = self._loop.create_future()
        return answer

    async def _answer(self, number: int) -> Any:
        return await self._wait(self._expect(number))

    async def _wait(self, answer: asyncio.Future[Any]) -> Any:
        """An acknowledgement may queue behind a backlog, so wait while messages from before it arrive."""
        heard, asked = None, time.monotonic()
        while heard != (heard := self._reads) and self.caught_up < asked + 1:
            await asyncio.wait([answer, self._ended], timeout=_TIMEOUT, return_when=asyncio.FIRST_COMPLETED)
            if answer.done():
                return answer.result()
            if self._ended.done():
                raise self._ended.result()
        raise MqttError("it does not answer")

    def _answered(self, number: int, result: object) -> None:
        if answer := self._answers.pop(number, None):
            answer.set_result(result)

    def _connected(self, _: Any, __: Any, flags: mqtt.ConnectFlags, code: ReasonCode, ___: Any) -> None:
        self.resumed = flags.session_present
        self._answered(0, code)

    def _subscribed(self, _: Any, __: Any, number: int, codes: Any, ___: Any) -> None:
        self._answered(number, codes)

    def _message(self, _: Any, __: Any, message: mqtt.MQTTMessage) -> None:
        self._messages += 1
        self._handler(message.topic, bytes(message.payload), bool(message.retain or message.dup))

    def _closed(self, *_: Any) -> None:
        self._end(MqttError("it closed the connection" + " without an answer" * (0 in self._answers)))

    def _end(self, error: BaseException) -> None:
        link, self._socket = self._socket, None
        if link:
            self._loop.remove_reader(link)
            self._loop.remove_writer(link)
        if not self._ended.done():
            self._ended.set_result(error)

    def _listen(self) -> None:
        if self._socket:
            self._loop.add_reader(self._socket, self._read)

    def _read(self) -> None:
        if not self._socket:
            return
        self._reads += 1
        try:
            drained = self._shortcut.read() if self._shortcut else self._read_publicly()
        except Exception as error:
            link = self._socket
            self._end(MqttError(str(error) or "the connection failed"))
            return link and link.close()
        if isinstance(self._socket, ssl.SSLSocket) and self._socket.pending():  # the loop cannot see these
            self._loop.call_soon(self._read)
        elif self._gather and drained and self._socket:
            self._loop.remove_reader(self._socket)
            self._loop.call_later(self._gather, self._listen)

    def _read_publicly(self) -> bool:
        for _ in range(_AT_ONCE):
            before = self._messages
            self._paho.loop_read()
            if self._messages == before:
                break
        return False

    def _wants_to_write(self, *_: Any) -> None:
        """paho calls this when its queue stops being empty. The socket nearly always has room."""
        self._filled = time.monotonic()
        self._loop.call_soon(self._write)

    def _write(self) -> None:
        if self._socket:
            self._paho.loop_write()
        if self._socket and self._paho.want_write():
            self._loop.add_writer(self._socket, self._write_rest)

    def _write_rest(self) -> None:
        self._loop.remove_writer(self._socket)
        self._write()

    def _keep_alive(self) -> None:
        if self._socket:
            self._paho.loop_misc()
            self._loop.call_later(1, self._keep_alive)
