"""The option negotiation automaton of RFC 1661 section 4, for LCP, IPCP and CCP alike."""

from collections.abc import Callable

from .. import ppp

INITIAL, STARTING, CLOSED, STOPPED, CLOSING, STOPPING, REQ_SENT, ACK_RCVD, ACK_SENT, OPENED = range(
    10
)
SMALLEST_MRU = 296
# The defaults of section 4.6.
_MAX_CONFIGURE = 10
MAX_FAILURE = 5
_MAX_TERMINATE = 2

# Section 4.1: for each event, "actions/next state" in each of the ten states.
_TRANSITIONS = {
    "Up": "2 irc,scr/6 - - - - - - - -",
    "Down": "- - 0 1 0 1 1 1 1 tld/1",
    "Open": "1 1 irc,scr/6 3 5 5 6 7 8 9",
    "Close": "0 0 2 2 4 4 irc,str/4 irc,str/4 irc,str/4 tld,irc,str/4",
    "TO+": "- - - - str/4 str/5 scr/6 scr/6 scr/8 -",
    "TO-": "- - - - 2 3 3 3 3 -",
    "RCR+": "- - sta/2 irc,scr,sca/8 4 5 sca/8 sca,tlu/9 sca/8 tld,scr,sca/8",
    "RCR-": "- - sta/2 irc,scr,scn/6 4 5 scn/6 scn/7 scn/6 tld,scr,scn/6",
    "RCA": "- - sta/2 sta/3 4 5 irc/7 scr/6 irc,tlu/9 tld,scr/6",
    "RCN": "- - sta/2 sta/3 4 5 irc,scr/6 scr/6 irc,scr/8 tld,scr/6",
    "RTR": "- - sta/2 sta/3 sta/4 sta/5 sta/6 sta/6 sta/6 tld,zrc,sta/5",
    "RTA": "- - 2 3 2 3 6 6 8 tld,scr/6",
    "RUC": "- - scj/2 scj/3 scj/4 scj/5 scj/6 scj/7 scj/8 scj/9",
    "RXJ+": "- - 2 3 4 5 6 6 8 9",
    "RXJ-": "- - 2 3 2 3 3 3 3 tld,irc,str/5",
}
_NOTHING = ppp.Control(0, 0)


class Automaton:
    """A subclass supplies the options. Time is passed in, and packets go out through `send`."""

    protocol = 0
    # The option types that get a Nak even after Max-Failure.
    never_rejected: tuple[int, ...] = ()

    def __init__(self, send: Callable[[int, bytes], None], restart: float) -> None:
        self.state = INITIAL
        self.now = 0.0
        self.restart = restart
        # This end's last request, and the options of the peer's that it acknowledged.
        self.request = _NOTHING
        self.granted = b""
        self._send = send
        self._identifier = 0
        self._tries = 0
        self._naks = 0
        self._deadline = 0.0
        self._packet = _NOTHING
        self._reply = _NOTHING
        self.event("Open")

    def begin(self) -> None:
        """Forget what the last negotiation settled."""

    def wanted(self) -> bytes:
        raise NotImplementedError

    def judge(self, option: bytes) -> bytes | None:
        """The option itself to accept it, another to Nak it with, or None to reject it."""
        raise NotImplementedError

    def refused(self, code: int, option: bytes) -> None:
        """The peer has answered one of this end's options with a Nak or Reject."""
        raise NotImplementedError

    def layer_up(self) -> None:
        pass

    def layer_down(self) -> None:
        pass

    def answer(self, options: list[bytes]) -> tuple[int, list[bytes]]:
        verdicts = [(option, self.judge(option)) for option in options]
        rejected = [option for option, verdict in verdicts if verdict is None]
        changed = [
            verdict for option, verdict in verdicts if verdict not in (None, option) and verdict
        ]
        if not rejected and self._naks >= MAX_FAILURE:
            rejected = [
                option
                for option, verdict in verdicts
                if verdict != option and option[0] not in self.never_rejected
            ]
        if rejected:
            return ppp.CONFIGURE_REJECT, rejected
        return (ppp.CONFIGURE_NAK, changed) if changed else (ppp.CONFIGURE_ACK, options)

    def next_identifier(self) -> int:
        self._identifier = (self._identifier + 1) % 256
        return self._identifier

    def transmit(self, code: int, identifier: int, data: bytes = b"") -> None:
        self._send(self.protocol, ppp.Control(code, identifier, data).build())

    def event(self, name: str) -> None:
        actions, _, state = _TRANSITIONS[name].split()[self.state].rpartition("/")
        if state != "-":
            if name == "Up":
                self._naks, self.granted = 0, b""
                self.begin()
            self.state = int(state)
            for action in filter(None, actions.split(",")):
                self._act(action, name == "TO+")

    def _act(self, action: str, retransmission: bool) -> None:
        packet = self._packet
        if action in ("irc", "zrc"):
            most = _MAX_TERMINATE if self.state in (CLOSING, STOPPING) else _MAX_CONFIGURE
            self._tries, self._deadline = most if action == "irc" else 0, self.now + self.restart
        elif action in ("scr", "str"):
            self._tries, self._deadline = self._tries - 1, self.now + self.restart
            if action == "str":
                self.transmit(ppp.TERMINATE_REQUEST, self.next_identifier())
                return
            if not retransmission or self.request is _NOTHING:
                self.request = ppp.Control(
                    ppp.CONFIGURE_REQUEST, self.next_identifier(), self.wanted()
                )
            self._send(self.protocol, self.request.build())
        elif action in ("sca", "scn"):
            self.granted = self._reply.data if action == "sca" else b""
            is_nak = self._reply.code == ppp.CONFIGURE_NAK
            self._naks = 0 if action == "sca" else self._naks + is_nak
            self._send(self.protocol, self._reply.build())
        elif action == "sta":
            self.transmit(ppp.TERMINATE_ACK, packet.identifier)
        elif action == "scj":
            self.transmit(
                ppp.CODE_REJECT, self.next_identifier(), packet.build()[: SMALLEST_MRU - 4]
            )
        elif action == "tlu":
            self.layer_up()
        else:
            self._tries = _MAX_CONFIGURE
            self.layer_down()

    def tick(self, now: float) -> None:
        self.now = now
        if CLOSING <= self.state < OPENED and now >= self._deadline:
            self.event("TO+" if self._tries > 0 else "TO-")

    def renegotiate(self) -> None:
        self.event("Down")
        self.event("Up")

    def receive(self, packet: ppp.Control) -> None:
        self._packet = packet
        name = self._classify(packet)
        if name:
            self.event(name)

    def _classify(self, packet: ppp.Control) -> str:
        """The event, or nothing for a packet that section 5 has discarded silently."""
        options, rest = ppp.split_options(packet.data)
        if packet.code == ppp.CONFIGURE_REQUEST and not rest:
            code, reply = self.answer(options)
            self._reply = ppp.Control(code, packet.identifier, b"".join(reply))
            return "RCR+" if code == ppp.CONFIGURE_ACK else "RCR-"
        if ppp.is_configure(packet.code):
            if rest or not self.is_reply(packet):
                return ""
            if packet.code == ppp.CONFIGURE_ACK:
                return "RCA"
            for option in options:
                self.refused(packet.code, option)
            return "RCN"
        if packet.code == ppp.CODE_REJECT:
            return (
                "RXJ-" if 1 <= int.from_bytes(packet.data[:1], "big") <= ppp.CODE_REJECT else "RXJ+"
            )
        return {ppp.TERMINATE_REQUEST: "RTR", ppp.TERMINATE_ACK: "RTA"}.get(packet.code, "RUC")

    def is_reply(self, packet: ppp.Control) -> bool:
        exact = packet.code != ppp.CONFIGURE_ACK or packet.data == self.request.data
        return exact and packet.identifier == self.request.identifier
