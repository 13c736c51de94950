"""Both ends of a link, built step by step in the Scapy shell."""

import os
from collections.abc import Iterator
from dataclasses import replace

from scapy.packet import Packet
from scapy.plist import PacketList

from .. import ppp, specs
from ..arguments import whole_number
from ..capture import wrap
from ..capture.files.output import is_pcapng, whole_file
from ..capture.records import Interface, Record
from ..layers import view
from .catalogue import datagram_fault, find_fault
from .compressor import (
    Packets,
    chosen_style,
    each_packet,
    just_one,
    protocol_and_data,
    sending_method,
)
from .endpoints import Ids, endpoints
from .raw_conversation import A, B, RawConversation
from .suite import play_fault

_ENDS = {"a": A, "b": B}


def _end(name: str) -> int:
    if name not in _ENDS:
        raise ValueError(f'the ends are "a" and "b", not {name!r}')
    return _ENDS[name]


def _options(choice: object) -> bytes:
    choices = choice if isinstance(choice, list | tuple) else [] if choice is None else [choice]
    return b"".join(
        specs.option_octets(each() if isinstance(each, type) else just_one(each, "option"))
        for each in choices
    )


class Conversation:
    """A link between the ends "a" and "b", on which LCP and IPCP have opened.

        talk = Conversation("lzs")
        talk.send("a", IP() / ICMP()).drop().send("a", IP() / UDP()).reset("a")
        talk.write("link.pcap", "pppoe")

    With an option, CCP opens with it both ways. member=True runs CCP on 80fb and 00fb.
    Each step returns the conversation. A frame is named by its number, from 1; the default is
    the last one.

    macs and hosts are the carrier's Ethernet and IPv4 addresses, as pairs with that of "a" first.
    session is the PPPoE or L2TP session id or the PPTP call id, and tunnel is L2TP's tunnel id.
    Where each end gave out an id of its own, give the pair.
    """

    def __init__(
        self,
        option: object = None,
        *,
        mru: int = ppp.DEFAULT_MRU,
        member: bool = False,
        macs: tuple[str, str] | None = None,
        hosts: tuple[str, str] | None = None,
        session: Ids | None = None,
        tunnel: Ids | None = None,
    ) -> None:
        mru = whole_number("mru", mru)
        if not 0 <= mru <= 0xFFFF:
            raise ValueError("mru is from 0 to 65535, as LCP's option has two octets")
        self._raw = RawConversation(mru, member=bool(member))
        self._raw.endpoints = endpoints(macs, hosts, session, tunnel)
        self._has_two_sessions = isinstance(session, tuple | list) and session[0] != session[1]
        if option is not None:
            self.negotiate(option)

    @classmethod
    def with_fault(
        cls,
        fault: str,
        option: object,
        *,
        macs: tuple[str, str] | None = None,
        hosts: tuple[str, str] | None = None,
        session: Ids | None = None,
        tunnel: Ids | None = None,
    ) -> "Conversation":
        """The conversation that `ppp-comp craft` writes for this fault."""
        method = sending_method(option)
        conversation = cls(macs=macs, hosts=hosts, session=session, tunnel=tunnel)
        play_fault(conversation._raw, find_fault(fault, method), method)
        return conversation

    def negotiate(
        self, a_sends: object, b_sends: object = ..., *, nak: object = None, reject: object = None
    ) -> "Conversation":
        """Open CCP. Each end gets an option, a list of them, or None; b's default is a's.

        With reject or nak, "b" first asks for that option, and "a" refuses it in that way.
        """
        raw, wanted = self._raw, _options(a_sends)
        if reject is not None:
            identifier = raw.ask(B, ppp.CONFIGURE_REQUEST, _options(reject) + wanted)
            raw.control(A, ppp.CONFIGURE_REJECT, identifier, _options(reject))
        if nak is not None:
            raw.control(
                A, ppp.CONFIGURE_NAK, raw.ask(B, ppp.CONFIGURE_REQUEST, _options(nak)), wanted
            )
        raw.negotiate(wanted, wanted if b_sends is ... else _options(b_sends))
        return self

    def send(
        self,
        end: str,
        packet: Packets,
        history: int = 1,
        *,
        fault: str | None = None,
        pfc_outside: bool = False,
        pfc_inside: bool | None = None,
        zero_deletion: bool = False,
        padding: bytes = b"",
        uncompressed: bool = False,
    ) -> "Conversation":
        """Send a packet, or each of a list or generator, through this end's compressor.

        The choices are those of Compressor.compress(), and apply to every packet.
        """
        sender = self._raw.senders.get(_end(end))
        if sender is None and fault is not None:
            raise ValueError(f"{end} has no method to get wrong: call negotiate() first")
        style = chosen_style(history, pfc_inside, uncompressed, zero_deletion, padding)
        encoding = None if sender is None else datagram_fault(fault, sender.method)
        for each in each_packet(packet):
            self._raw.send(_end(end), *protocol_and_data(each), style, bool(pfc_outside), encoding)
        return self

    def inject(self, end: str, packet: Packets) -> "Conversation":
        """Send a PPP packet, or each of a list or generator, as it is, past the compressor."""
        for each in each_packet(packet):
            self._raw.add(_end(end), ppp.join_protocol(*protocol_and_data(each)))
        return self

    def reset(self, end: str, history: int = 1, *, piggyback: bool = False) -> "Conversation":
        """Have the other end ask for a reset of this end's compressor, as the method requires.

        With piggyback, LZS-DCP's R-R rides on the other end's next packet in that history.
        Where the other end sends another method it cannot send R-R, so CCP is negotiated again.
        """
        self._raw.reset(_end(end), whole_number("history", history), bool(piggyback))
        return self

    def _index(self, frame: int | None) -> int:
        if frame is not None and not 1 <= frame <= len(self):
            raise ValueError(f"there is no frame {frame}: they are 1 to {len(self)}")
        return (frame or len(self)) - 1

    def drop(self, frame: int | None = None) -> "Conversation":
        """Lose a frame."""
        del self._raw.frames[self._index(frame)]
        return self

    def duplicate(self, frame: int | None = None) -> "Conversation":
        """Capture a frame twice."""
        frames, index = self._raw.frames, self._index(frame)
        frames.insert(index + 1, replace(frames[index], is_copy=True))
        return self

    def reorder(self, frame: int | None = None) -> "Conversation":
        """Swap a frame with the one that the same end sent before it."""
        frames, index = self._raw.frames, self._index(frame)
        earlier = next(
            (i for i in range(index - 1, -1, -1) if frames[i].end == frames[index].end), None
        )
        if earlier is None:
            raise ValueError(f"frame {index + 1} is the first that its end sent")
        frames[earlier], frames[index] = frames[index], frames[earlier]
        return self

    def corrupt(self, frame: int | None = None, *, bit: int | None = None) -> "Conversation":
        """Flip a bit of a frame, counted from its protocol field; by default one in the middle."""
        frames, index = self._raw.frames, self._index(frame)
        octets = bytearray(frames[index].frame)
        bit = 4 * len(octets) + 8 if bit is None else bit
        if not 0 <= bit < 8 * len(octets):
            raise ValueError(f"frame {index + 1} has bits 0 to {8 * len(octets) - 1}")
        octets[bit // 8] ^= 0x80 >> bit % 8
        frames[index] = replace(frames[index], frame=bytes(octets))
        return self

    def _check(self, carrier: str) -> None:
        if carrier == "pppoe" and self._has_two_sessions:
            raise ValueError("PPPoE has one session id for both ends: give one number")

    def packets(self, carrier: str = "serial") -> PacketList:
        """The frames as Scapy would read them from a capture: serial, pppoe, pptp or l2tp."""
        self._check(carrier)
        interface = Interface(wrap.linktype(carrier))
        records = (Record(interface, time, data) for time, data in self._raw.records(carrier))
        return PacketList([view.dissect(record) for record in records], name="Conversation")

    def write(self, path: str | os.PathLike[str], carrier: str = "serial") -> None:
        """Write a capture: pcapng if the name ends so, else pcap."""
        self._check(carrier)
        name = os.fspath(path)
        octets = self._raw.capture(carrier, is_pcapng(name))
        with whole_file(name) as stream:
            stream.write(octets)

    def __iter__(self) -> Iterator[Packet]:
        return iter(self.packets())

    def __len__(self) -> int:
        return len(self._raw.frames)
