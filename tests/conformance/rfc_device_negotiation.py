"""The LCP, IPCP and CCP automata of rfc_device.py, from RFC 1661 and RFC 1962."""

from conformance.rfc_device_methods import is_legal
from rfc_senders import CCP, control

REQUEST, ACK, NAK, REJECT, TERMINATE, TERMINATE_ACK, CODE_REJECT = range(1, 8)
PROTOCOL_REJECT, ECHO, ECHO_REPLY, DISCARD, RESET_REQUEST, RESET_ACK = 8, 9, 10, 11, 14, 15
OWN_ADDRESS, PEER_ADDRESS = b"\3\6\xc0\0\2\1", b"\3\6\xc0\0\2\2"
# The defaults of RFC 1661 section 4.6.
RESTART_SECONDS, MAX_CONFIGURE, MAX_FAILURE = 3, 10, 5

# RFC 1661 section 4.1, for a device that is always willing and never closes a link itself.
STARTING, STOPPED, STOPPING, REQ_SENT, ACK_RCVD, ACK_SENT, OPENED = 1, 3, 5, 6, 7, 8, 9
COLUMNS = STOPPED, STOPPING, REQ_SENT, ACK_RCVD, ACK_SENT, OPENED
TABLE = {
    "TO+": "/3 /3 scr/6 scr/6 scr/8 /9",
    "TO-": "/3 /3 /3 /3 /3 /9",
    "RCR+": "irc,scr,reply/8 /5 reply/8 reply,tlu/9 reply/8 tld,scr,reply/8",
    "RCR-": "irc,scr,reply/6 /5 reply/6 reply/7 reply/6 tld,scr,reply/6",
    "RCA": "sta/3 /5 irc/7 scr/6 irc,tlu/9 tld,scr/6",
    "RCN": "sta/3 /5 irc,scr/6 scr/6 irc,scr/8 tld,scr/6",
    "RTR": "sta/3 sta/5 sta/6 sta/6 sta/6 tld,zrc,sta/5",
    "RTA": "/3 /3 /6 /6 /8 tld,scr/6",
}


def split_options(data):
    """None if a length is impossible."""
    options = []
    while data:
        if len(data) < 2 or not 2 <= data[1] <= len(data):
            return None
        options.append(data[: data[1]])
        data = data[data[1] :]
    return options


class Negotiation:
    def __init__(self, device, protocol, preferred):
        self.device, self.protocol, self.preferred = device, protocol, preferred
        self.state, self.identifier, self.granted = STARTING, 0, []

    def on(self, switch):
        return self.protocol == CCP and self.device.on(switch)

    def send(self, code, data=b"", identifier=None):
        if identifier is None:
            identifier = self.identifier = (self.identifier + 1) % 256
        self.device.send(*control(code, identifier, data, self.protocol))
        return identifier

    def up(self):
        self.wanted, self.request, self.naks, self.acks = list(self.preferred), None, 0, 0
        self.state, self.restarts = STOPPED, MAX_CONFIGURE
        if not self.on("waits_for_a_request"):
            self.ask()
            self.state = REQ_SENT

    def down(self):
        if self.state == OPENED:
            self.device.layer_down(self)
        self.state = STARTING

    def ask(self, identifier=None):
        data = b"".join(self.wanted)
        self.request = self.send(REQUEST, data, identifier), data
        self.restarts, self.deadline = self.restarts - 1, self.device.now + RESTART_SECONDS

    def tick(self):
        if STOPPING <= self.state < OPENED and self.device.now >= self.deadline:
            self.event("TO+" if self.restarts > 0 else "TO-")

    def event(self, name, identifier=None, reply=None):
        actions, state = TABLE[name].split()[COLUMNS.index(self.state)].split("/")
        if "scr,reply" in actions and self.on("replies_before_own_request"):
            actions = actions.replace("scr,reply", "reply,scr")
        is_unanswered, self.state = name == "TO+" and self.state != ACK_RCVD, int(state)
        for action in actions.split(","):
            if action == "irc":
                self.restarts = MAX_CONFIGURE
            elif action == "zrc":
                self.restarts, self.deadline = 0, self.device.now + RESTART_SECONDS
            elif action == "scr":
                self.ask(self.request[0] if is_unanswered else None)
            elif action == "reply":
                self.send(*reply, identifier)
            elif action == "sta" and not self.on("never_acks_terminate"):
                self.send(TERMINATE_ACK, b"", identifier)
            elif action == "tlu":
                self.device.layer_up(self)
            elif action == "tld":
                self.device.layer_down(self)

    def receive(self, packet):
        length = int.from_bytes(packet[2:4], "big")
        if self.state == STARTING:
            return
        if not 4 <= length <= len(packet) and not (len(packet) >= 4 and self.on("ignores_length")):
            return
        code, identifier, data = packet[0], packet[1], packet[4:length]
        options = split_options(data)
        if options is None and self.on("ignores_length"):
            options = []
        if code == REQUEST and options is not None:
            reply = self.answer(options)
            self.event("RCR+" if reply[0] == ACK else "RCR-", identifier, reply)
        elif code == ACK and self.request:
            if identifier == self.request[0] or self.on("takes_any_ack_identifier"):
                if data == self.request[1] or self.on("takes_any_ack_options"):
                    self.event("RCA", identifier)
        elif code in (NAK, REJECT) and self.request and identifier == self.request[0]:
            if options is not None and (code == NAK or set(options) <= set(self.wanted)):
                self.refused(code, options)
                self.event("RCN", identifier)
        elif code in (TERMINATE, TERMINATE_ACK):
            self.event("RTR" if code == TERMINATE else "RTA", identifier)
        elif not REQUEST <= code <= CODE_REJECT and not self.other(code, identifier, data):
            if not self.on("never_rejects_codes"):
                self.send(CODE_REJECT, packet[:length])

    def answer(self, options):
        judged = [(option, self.judge(option)) for option in options]
        if rejected := [option for option, better in judged if better is None]:
            return REJECT, b"".join(rejected)
        naked = [(option, better) for option, better in judged if better != option]
        if naked and (self.naks >= MAX_FAILURE or self.on("rejects_values")):
            return REJECT, b"".join(option for option, _ in naked)
        prompt = b"" if options or self.naks >= MAX_FAILURE else self.prompt()
        if naked or prompt:
            self.naks += 1
            return NAK, b"".join(better for _, better in naked) + prompt
        self.granted, self.naks = options, 0
        data, self.acks = b"".join(options), self.acks + 1
        if data and (self.on("alters_ack") or (self.acks == 1 and self.on("alters_first_ack"))):
            data = data[:-1] + b"\x55"
        return ACK, data

    def prompt(self):
        return b""

    def refused(self, code, options):
        if code == REJECT and not self.on("ignores_reject"):
            self.wanted = [option for option in self.wanted if option not in options]

    def other(self, code, identifier, data):
        return False


class Lcp(Negotiation):
    def judge(self, option):
        return option if option[0] in (1, 2, 5, 7, 8) else None

    def other(self, code, identifier, data):
        if code == ECHO and self.state == OPENED:
            self.send(ECHO_REPLY, bytes(4) + data[4:], identifier)
        return PROTOCOL_REJECT <= code <= DISCARD


class Ipcp(Negotiation):
    def judge(self, option):
        return PEER_ADDRESS if option[0] == 3 else None


class Ccp(Negotiation):
    def judge(self, option):
        own = self.device.option
        if option[0] != own[0]:
            return option if self.on("acks_unknown_options") else None
        if self.on("only_decompresses"):
            return None
        if not is_legal(option):
            if self.on("naks_with_illegal_values"):
                return own[:-1] + b"\x7f"
            return option if self.on("acks_any_values") else own
        return option

    def answer(self, options):
        if not options and self.on("ignores_empty_request"):
            return REJECT, b""
        return super().answer(options)

    def prompt(self):
        return self.device.option if self.on("naks_empty_request") else b""

    def refused(self, code, options):
        super().refused(code, options)
        for option in options if code == NAK else ():
            if option[0] == self.device.option[0] and is_legal(option):
                self.wanted = [option]

    def other(self, code, identifier, data):
        if code == RESET_REQUEST:
            self.device.reset_requested(identifier, data)
        elif code == RESET_ACK:
            self.device.reset_acknowledged(identifier, data)
        return code in (RESET_REQUEST, RESET_ACK)
