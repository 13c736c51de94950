"""A LAC's end of an L2TP tunnel with one incoming call (RFC 2661 sections 5 to 7), with no I/O."""

import hmac
import secrets
import struct
from enum import Enum, auto

from ... import ppp
from ...capture.carriers import l2tp
from ...capture.records import uint16
from ..authentication import chap_digest
from . import l2tp_messages as messages
from .l2tp_channel import ControlChannel
from .l2tp_messages import Message, avp, long_avp, short_avp

SECRET_VARIABLE = "PPP_COMP_TUNNEL_SECRET"
# An LNS may look up the secret by this name.
HOST_NAME = b"ppp-comp"
_VERSION = b"\x01\x00"
_SYNCHRONOUS, _ASYNCHRONOUS = 1, 2
# No line is behind the call, but an LNS may shape its traffic to the speed that it is told.
_BITS_PER_SECOND = 100_000_000
_HELLO_SECONDS = 60
# Result codes (section 4.4.2).
_ORDINARY_CLOSE, _GENERAL_ERROR, _ADMINISTRATIVE, _NOT_AUTHORIZED = 1, 2, 3, 4
_WRONG_VERSION, _STATE_MACHINE_ERROR = 5, 7
_CONTROL_FLAGS = l2tp.CONTROL | l2tp.HAS_LENGTH | l2tp.HAS_SEQUENCE


class State(Enum):
    """Of the tunnel and its call together. The names are those of sections 7.2.1 and 7.4.1."""

    WAIT_CTL_REPLY = auto()
    WAIT_REPLY = auto()
    ESTABLISHED = auto()
    IDLE = auto()


def _new_id() -> int:
    """Never 0, and hard to guess (section 9.1)."""
    return 1 + secrets.randbelow(0xFFFF)


class Tunnel:
    """Datagrams and the time go in, and datagrams collect in `outbox`. It dials when it is made.

    With a secret, both ends have to prove that they know it (section 5.1.1).
    """

    def __init__(self, secret: bytes | None, now: float) -> None:
        self.outbox: list[bytes] = []
        self.state = State.WAIT_CTL_REPLY
        # Why the call has ended, unless this end was told to end it.
        self.trouble = ""
        # Whether the LNS has sent anything for this tunnel.
        self.is_answered = False
        self.own_tunnel, self.own_session = _new_id(), _new_id()
        self.challenge = secrets.token_bytes(16)
        self._channel = ControlChannel(self.outbox)
        self._secret = secret
        self._session = 0
        self._framing = _SYNCHRONOUS
        self._last_heard = now
        # Section 5.4: data messages are numbered for as long as those of the LNS are.
        self._numbers_data = False
        self._data_ns = 0
        self._send(
            l2tp.SCCRQ,
            avp(messages.PROTOCOL_VERSION, _VERSION),
            avp(messages.HOST_NAME, HOST_NAME),
            long_avp(messages.FRAMING_CAPABILITIES, _SYNCHRONOUS | _ASYNCHRONOUS),
            short_avp(l2tp.ASSIGNED_TUNNEL, self.own_tunnel),
            short_avp(messages.RECEIVE_WINDOW, 1),
            b"" if secret is None else avp(messages.CHALLENGE, self.challenge),
        )
        self.tick(now)

    @property
    def is_settled(self) -> bool:
        """Whether the call is up or over, and the LNS has acknowledged all that it was sent."""
        return self.state in (State.ESTABLISHED, State.IDLE) and self._channel.is_idle

    def tick(self, now: float) -> None:
        if self.state is not State.IDLE and self._channel.is_idle:
            if now >= self._last_heard + _HELLO_SECONDS:
                self._send(l2tp.HELLO)
        self._channel.tick(now)
        if self._channel.has_given_up and self.state is not State.IDLE:
            self._cleared("the LNS has stopped answering" if self.is_answered else "no answer")

    def send_frame(self, frame: bytes) -> None:
        flags, numbers = l2tp.VERSION, b""
        if self._numbers_data:
            flags, numbers = flags | l2tp.HAS_SEQUENCE, struct.pack(">HH", self._data_ns, 0)
            self._data_ns = (self._data_ns + 1) & 0xFFFF
        header = struct.pack(">3H", flags, self._channel.tunnel, self._session) + numbers
        self.outbox.append(header + ppp.ADDRESS_CONTROL + frame)

    def receive(self, datagram: bytes, now: float) -> bytes | None:
        """Take any datagram. Returns the PPP frame in it, if there is one for our call."""
        header = l2tp.parse(datagram, 0, len(datagram))
        if header is None or header.end > len(datagram):
            return None
        body = datagram[header.start : header.end]
        if header.flags & l2tp.CONTROL:
            self._receive_control(header, datagram, now)
            return None
        if (header.tunnel, header.session) != (self.own_tunnel, self.own_session):
            return None
        self._last_heard = now
        self._numbers_data = bool(header.flags & l2tp.HAS_SEQUENCE)
        return body.removeprefix(ppp.ADDRESS_CONTROL) if self.state is State.ESTABLISHED else None

    def close(self) -> None:
        """Disconnect the call and stop the tunnel. `is_settled` says when the LNS has heard."""
        if self.state is State.ESTABLISHED:
            self._send(
                l2tp.CDN,
                short_avp(messages.RESULT_CODE, _ADMINISTRATIVE, 0),
                short_avp(l2tp.ASSIGNED_SESSION, self.own_session),
                session=self._session,
            )
        if self.state is not State.IDLE:
            self._stop("", _ORDINARY_CLOSE)

    def _send(self, kind: int, *avps: bytes, session: int = 0) -> None:
        self._channel.send(short_avp(l2tp.MESSAGE_TYPE, kind) + b"".join(avps), session)

    def _cleared(self, trouble: str) -> None:
        """The tunnel is gone, and there is nobody to tell."""
        self.state, self.trouble = State.IDLE, self.trouble or trouble
        self._channel.abandon()

    def _stop(self, trouble: str, result: int, error: int = 0) -> None:
        """Clear the tunnel from this end, and the call with it (section 5.7)."""
        if not self._channel.tunnel:
            self._cleared(trouble)
            return
        self.state, self.trouble = State.IDLE, trouble
        self._send(
            l2tp.STOP_CCN,
            short_avp(l2tp.ASSIGNED_TUNNEL, self.own_tunnel),
            short_avp(messages.RESULT_CODE, result, error),
        )

    def _receive_control(self, header: l2tp.Header, datagram: bytes, now: float) -> None:
        # Section 7.1: a message with a malformed header is discarded.
        if header.flags & (_CONTROL_FLAGS | l2tp.HAS_OFFSET) != _CONTROL_FLAGS:
            return
        body = datagram[header.start : header.end]
        message = messages.read_message(body, self._secret)
        # An LNS that refuses the request may not have noted the id in it.
        is_refusal = self.state is State.WAIT_CTL_REPLY and message.kind == l2tp.STOP_CCN
        if header.tunnel != self.own_tunnel and not (is_refusal and header.tunnel == 0):
            return
        self.is_answered, self._last_heard = True, now
        ns, nr = uint16(datagram, header.start - 4), uint16(datagram, header.start - 2)
        if self._channel.accept(ns, nr, body):
            self._channel.tunnel = self._channel.tunnel or message.short(l2tp.ASSIGNED_TUNNEL)
            self._obey(message, header.session)
        self.tick(now)

    def _obey(self, message: Message, session: int) -> None:
        """Other messages than these, such as Hello and Set-Link-Info, are only acknowledged."""
        verb = "ended" if self.state is State.ESTABLISHED else "refused"
        if message.kind == l2tp.STOP_CCN:
            is_dialling = self.state not in (State.ESTABLISHED, State.IDLE)
            hint = self._secret_hint(message) if is_dialling else ""
            self._cleared(f"the LNS {verb} the tunnel: {message.result()}{hint}")
        elif self.state is State.IDLE:
            return
        elif message.kind == l2tp.CDN and session in (0, self.own_session):
            self._stop(f"the LNS {verb} the call: {message.result()}", _ORDINARY_CLOSE)
        elif message.needs_secret:
            self._stop(f"the LNS hides its AVPs: set {SECRET_VARIABLE}", _NOT_AUTHORIZED)
        elif message.fault is not None:
            error, what = message.fault
            self._stop(f"the LNS sent {what}", _GENERAL_ERROR, error)
        elif (message.kind, self.state) == (l2tp.SCCRP, State.WAIT_CTL_REPLY):
            self._connect_tunnel(message)
        elif (message.kind, self.state) == (l2tp.ICRP, State.WAIT_REPLY):
            self._connect_call(message)
        elif message.kind in (l2tp.SCCRQ, l2tp.SCCRP, l2tp.SCCCN, l2tp.ICRP):
            self._stop(f"the LNS sent message {message.kind} out of turn", _STATE_MACHINE_ERROR)

    def _secret_hint(self, refusal: Message) -> str:
        result = refusal.values.get(messages.RESULT_CODE, b"")[:2]
        if self._secret is None and int.from_bytes(result, "big") == _NOT_AUTHORIZED:
            return f"; if it wants a tunnel secret, set {SECRET_VARIABLE}"
        return ""

    def _authentication_trouble(self, reply: Message) -> str:
        if self._secret is None:
            is_demanded = messages.CHALLENGE in reply.values
            return f"the LNS wants a tunnel secret: set {SECRET_VARIABLE}" if is_demanded else ""
        response = reply.values.get(messages.CHALLENGE_RESPONSE)
        if response is None:
            return f"the LNS gave no proof of the secret; if it has none, unset {SECRET_VARIABLE}"
        expected = chap_digest(l2tp.SCCRP, self._secret, self.challenge)
        if not hmac.compare_digest(response, expected):
            return f"the LNS has another tunnel secret than {SECRET_VARIABLE}"
        return ""

    def _connect_tunnel(self, reply: Message) -> None:
        if not self._channel.tunnel:
            self._cleared("the LNS assigned no tunnel id")
        elif reply.values.get(messages.PROTOCOL_VERSION, _VERSION) != _VERSION:
            self._stop("the LNS has another protocol version than 1.0", _WRONG_VERSION, 0x0100)
        elif trouble := self._authentication_trouble(reply):
            self._stop(trouble, _NOT_AUTHORIZED)
        else:
            response = b""
            if self._secret is not None and messages.CHALLENGE in reply.values:
                digest = chap_digest(l2tp.SCCCN, self._secret, reply.values[messages.CHALLENGE])
                response = avp(messages.CHALLENGE_RESPONSE, digest)
            self._send(l2tp.SCCCN, response)
            self._request_call(reply)

    def _request_call(self, reply: Message) -> None:
        framings = int.from_bytes(reply.values.get(messages.FRAMING_CAPABILITIES, b""), "big")
        if framings & (_SYNCHRONOUS | _ASYNCHRONOUS) == _ASYNCHRONOUS:
            self._framing = _ASYNCHRONOUS
        self.state = State.WAIT_REPLY
        self._send(
            l2tp.ICRQ,
            short_avp(l2tp.ASSIGNED_SESSION, self.own_session),
            long_avp(messages.CALL_SERIAL_NUMBER, int(self._last_heard * 1000) & 0xFFFFFFFF),
            # Neither analog nor digital: the call came over no physical line.
            long_avp(messages.BEARER_TYPE, 0),
        )

    def _connect_call(self, reply: Message) -> None:
        self._session = reply.short(l2tp.ASSIGNED_SESSION)
        if not self._session:
            self._stop("the LNS assigned no session id", _GENERAL_ERROR, messages.OUT_OF_RANGE)
            return
        self.state = State.ESTABLISHED
        self._send(
            l2tp.ICCN,
            long_avp(messages.CONNECT_SPEED, _BITS_PER_SECOND),
            long_avp(messages.FRAMING_TYPE, self._framing),
            session=self._session,
        )
