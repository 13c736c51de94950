"""A PPP device written from RFC 1661 and RFC 1962. It shares no code with the product.

It answers pings and has one compression method. With no switch on, it conforms; the switches are
listed in test_rfc_device.py. It does no I/O: give it frames and the time, and empty its `outbox`.
"""

import struct

from conformance.rfc_device_methods import Dcp, Deflate, Extended, direction_for, is_legal
from conformance.rfc_device_negotiation import (
    ACK_SENT,
    OPENED,
    OWN_ADDRESS,
    PROTOCOL_REJECT,
    REQ_SENT,
    REQUEST,
    RESET_ACK,
    RESET_REQUEST,
    RESTART_SECONDS,
    STARTING,
    Ccp,
    Ipcp,
    Lcp,
)
from rfc_senders import CCP, DATAGRAM, IP, IPCP, LCP, PFC, checksum, short, udp

OTHER_MODE = {17: b"\x11\5\0\2\3", 23: b"\x17\6\0\2\3\0", 26: b"\x1a\4\x58\0"}
# The example in RFC 1979 section 2.
RESET_SECONDS = 1


def split_protocol(frame):
    size = 2 - frame[0] % 2
    return int.from_bytes(frame[:size], "big"), frame[size:]


class Device:
    """`option` is the CCP option that it asks for. It agrees to any legal one of that type."""

    def __init__(self, option, *switches):
        self.option, self.switches, self.used = option, switches, set()
        self.now, self.outbox, self.replies, self.last_chatter = 0.0, [], [], 0.0
        self.sender = self.receiver = None
        self.mru = 576 if self.on("has_small_mru") else 1500
        self.peer_mru = 1500
        link = [b"\1\4" + short(self.mru)] * (self.mru != 1500) + [PFC] * (not self.on("lacks_pfc"))
        others = [b"\1\2"] if self.on("offers_another_method") else []
        self.lcp = Lcp(self, LCP, link)
        self.ipcp = Ipcp(self, IPCP, [OWN_ADDRESS])
        first = OTHER_MODE[option[0]] if self.on("prefers_another_mode") else option
        self.ccp = Ccp(self, CCP, [*others, first])

    def on(self, switch):
        """`used` lets a test see that its switch was reached."""
        if switch in self.switches:
            self.used.add(switch)
        return switch in self.switches

    def protocol_field(self, protocol):
        may = protocol < 256 and PFC in self.lcp.granted and not isinstance(self.sender, Extended)
        return bytes([protocol]) if may and self.on("shortens_protocols") else short(protocol)

    def send(self, protocol, data):
        self.outbox.append(self.protocol_field(protocol) + data)

    def layer_up(self, layer):
        if layer is self.lcp:
            sizes = [int.from_bytes(each[2:], "big") for each in layer.granted if each[0] == 1]
            self.peer_mru = sizes[0] if sizes else 1500
            self.ipcp.up()
            self.ccp.up()
        elif layer is self.ccp:
            self.start_compression()

    def start_compression(self):
        sends, receives = (
            next((each for each in options if each[0] == self.option[0] and is_legal(each)), b"")
            for options in (self.ccp.granted, self.ccp.wanted)
        )
        if not (self.sender and self.on("keeps_sender_when_ccp_reopens")):
            self.sender = direction_for(self, sends, receives) if sends else None
        self.receiver = direction_for(self, receives, sends) if receives else None
        # By history: the identifier of the last request for a reset, and when it was sent.
        self.asked = {}

    def layer_down(self, layer):
        if layer is self.lcp:
            self.ipcp.down()
            self.ccp.down()
            self.ccp.granted, self.replies = [], []
        if layer is self.lcp or (
            layer is self.ccp and not self.on("keeps_sender_when_ccp_reopens")
        ):
            self.sender = None
        if layer is not self.ipcp:
            self.receiver = None

    def tick(self, now):
        self.now = now
        for layer in self.lcp, self.ipcp, self.ccp:
            layer.tick()
        while self.replies and self.replies[0][0] <= now:
            self.send_ip(self.replies.pop(0)[1])
        # RFC 1979 section 2: the peer may count what is sent after the Configure-Ack.
        may_send = self.ipcp.state == OPENED and self.ccp.state != ACK_SENT
        if may_send and now >= self.last_chatter + 0.5 and self.on("chatters"):
            self.chatter()
        for number, (_, since) in list(self.asked.items()) if self.receiver else ():
            if self.receiver.histories[number].failed and now >= since + RESTART_SECONDS:
                if self.on("repeats_reset_by_timer"):
                    self.ask_for_reset(number, self.asked[number][0])

    def chatter(self):
        self.last_chatter = self.now
        self.send_ip(udp(b"status " * 8, int(self.now * 2) % 65536)[1])

    def receive(self, frame, now):
        self.tick(now)
        if self.lcp.state == STARTING:
            self.lcp.up()
        if frame[0] % 2 and self.on("refuses_short_outer_protocol"):
            return
        protocol, data = split_protocol(frame)
        if self.receiver and len(data) > self.mru - 4 and self.on("frame_buffer_is_short"):
            return
        if (protocol, data[:1], self.ccp.state) == (LCP, bytes([REQUEST]), OPENED):
            if self.on("packet_crosses_lcp_request"):
                self.chatter()
        if protocol in (LCP, IPCP, CCP):
            {LCP: self.lcp, IPCP: self.ipcp, CCP: self.ccp}[protocol].receive(data)
        elif protocol == IP:
            if self.receiver:
                self.receiver.native(bytes([IP]) + data)
            self.receive_ip(data)
        elif protocol == DATAGRAM:
            self.receive_datagram(data)
        elif self.lcp.state == OPENED:
            self.lcp.send(PROTOCOL_REJECT, (short(protocol) + data)[: self.peer_mru - 4])
        self.tick(now)

    def receive_datagram(self, data):
        if self.receiver is None:
            # RFC 1967 section 3.2: a bare R-R may come although nothing is compressed that way.
            if isinstance(self.sender, Dcp) and len(data) == 1 + self.sender.width:
                self.sender.unpack(data)
            return
        plain = self.receiver.unpack(data)
        if not plain or (plain[0] % 2 and self.on("refuses_short_inner_protocol")):
            return
        if len(plain) > self.mru and self.on("packet_buffer_is_short"):
            return
        protocol, packet = split_protocol(plain)
        if protocol == IP and not (len(packet) == 28 and self.on("drops_smallest_packet")):
            self.receive_ip(packet)

    def receive_ip(self, packet):
        packet = packet[: int.from_bytes(packet[2:4], "big")]
        if self.ipcp.state != OPENED or len(packet) < 28 or (packet[9], packet[20]) != (1, 8):
            return
        if checksum(packet[20:]) != b"\xff\xff" or len(packet) > self.peer_mru:
            return
        head = struct.pack(">BBH2sHBB", 0x45, 0, len(packet), packet[4:6], 0, 64, 1)
        addresses, body = packet[16:20] + packet[12:16], packet[24:]
        reply = head + checksum(head + addresses) + addresses + b"\0\0" + checksum(body) + body
        self.replies.append((self.now + 0.7 * self.on("answers_pings_slowly"), reply))

    def send_ip(self, packet):
        if self.ccp.state == ACK_SENT and self.on("compresses_before_open"):
            self.start_compression()
        elif self.ccp.state != OPENED:
            if self.ccp.state < REQ_SENT or not self.on("drops_data_while_negotiating"):
                self.send(IP, packet)
            return
        self.send(*(self.sender.pack(packet) if self.sender else (IP, packet)))

    # Resets.

    def failed(self, number):
        if self.on("never_asks_for_reset"):
            return
        if self.on("renegotiates_after_failure"):
            # In the Opened state, this event sends a new Configure-Request and no more.
            self.ccp.event("RTA")
        else:
            self.ask_for_reset(number)

    def discarded(self, number):
        if number in self.asked and not self.on("asks_for_reset_once"):
            identifier, since = self.asked[number]
            if self.on("repeats_reset_by_timer"):
                return
            if self.on("repeats_reset_at_once") or self.now >= since + RESET_SECONDS:
                self.ask_for_reset(number, identifier)

    def ask_for_reset(self, number, identifier=None):
        if isinstance(self.receiver, Dcp) and not self.on("asks_by_ccp"):
            self.send(DATAGRAM, self.receiver.reset_request(number))
        else:
            data = short(1 if self.on("names_first_history") else number)
            if isinstance(self.receiver, Deflate):
                data = b"why" * self.on("puts_data_in_resets")
            elif self.on("names_no_history"):
                data = b""
            identifier = self.ccp.send(RESET_REQUEST, data, identifier)
        self.asked[number] = identifier, self.now

    def clear(self, number):
        if self.sender:
            self.sender.clear(number)

    def reset_requested(self, identifier, data):
        if self.sender is None:
            return
        if isinstance(self.sender, Deflate):
            number, data = 1, b"done" * self.on("puts_data_in_resets")
        else:
            number = int.from_bytes(data or b"\1", "big")
            data = short(1) if self.on("names_first_history") else data
        self.clear(number)
        if not isinstance(self.sender, Extended) and not self.on("never_acks_reset"):
            self.ccp.send(RESET_ACK, data, identifier)

    def reset_acknowledged(self, identifier, data):
        if self.receiver is None or isinstance(self.receiver, Extended):
            return
        number = 1 if isinstance(self.receiver, Deflate) else int.from_bytes(data or b"\1", "big")
        if number in self.asked:
            if identifier == self.asked[number][0] or self.on("takes_any_reset_ack"):
                self.receiver.mend(number)
