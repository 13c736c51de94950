"""Remarks: the lines of a log that are about a link but show no packet, such as "Modem hangup".

They often give the reason for a failure, and they are all that a log has without the option debug.
`Kind` is the table of the lines that are known. Its forms are those of pppd 2.4.9 and 2.5.2 with
their plugins, of chat, and of the Linux kernel.
"""

import re
from collections.abc import Iterator
from enum import Enum, auto
from functools import cache
from typing import Final, NamedTuple


class Stage(Enum):
    """The part of a link's life that a remark speaks of."""

    # All that comes before PPP: the device, the kernel's driver, dialling and PPPoE discovery.
    SETUP = auto()
    LCP = auto()
    LOGIN = auto()
    CCP = auto()
    # IPCP, IPV6CP and the network interface.
    NETWORK = auto()
    TRAFFIC = auto()
    # The end of the link, which can come at any stage.
    CLOSING = auto()


class Effect(Enum):
    """What the event that a remark reports means for the link."""

    # A step succeeded.
    PROGRESS = auto()
    # Something went wrong, but the link may go on.
    TROUBLE = auto()
    # The link ends, and this is a reason.
    ENDS_LINK = auto()
    # The link has ended, for a reason that this line does not give.
    ENDED = auto()


# The variable parts that may be quoted. Each is too narrow for a password to get into it.
_ERRNO: Final = r"[A-Z][A-Za-z/ -]{5,50}(?: ?\(\d+\)| \(line \d+\))?"
_DEVICE: Final = r"/dev/[\w/.:-]+"
_ADDRESS: Final = r"(?:(?:\d{1,3}\.){3}\d{1,3}|(.+))"
_PROTOCOL: Final = r"(?:0x[0-9a-f]+|'[\w ()/.+-]+' \(0x[0-9a-f]+\))"
_CCP: Final = r"(?:0x80fd|'Compression Control Protocol' \(0x80fd\))"
# The other control protocols have numbers from 8000 on, but so have many garbled frames.
_KNOWN_CONTROL: Final = r"'[\w ()/.+-]*Control Protocol' \(0x8[0-9a-f]{3}\)"
_METHOD: Final = (
    r"(?:MPPE|MPPC|Deflate|BSD-Compress|Predictor|Stac LZS|Method)"
    r"(?:[ /()#\d-]|MPPE|bit|stateless|stateful|old)*"
)
_MSCHAP_ERROR: Final = (
    r"E=\d+(?: (?:Restricted logon hours|Account disabled|Password expired|No dialin permission"
    r"|Authentication failure|Error changing password))?"
)
# What pppd itself writes into a Terminate-Request. Any other text of the peer's is withheld.
_OTHER_REASON: Final = (
    "User request|Peer not responding|No network protocols running|Link inactive|Traffic limit"
    "|Connect time expired|Loopback detected|Could not determine (?:local|remote) IP address"
    "|Refused (?:our|his) IP address|Unauthorized remote IP address|Interface configuration failed"
    "|Lost compression sync|No compression negotiated"
)
_BY_PEER: Final = rf"terminated by peer(?: \((?:{_OTHER_REASON})\)| (\(.*))?"


class Kind(Enum):
    """What a remark says: its stage, its effect, and the forms in which it is printed.

    A form is a pattern for the whole message. What a group in it captures is never quoted: user
    names (people type passwords there), commands, and text that the peer chose. Where two forms
    fit a line, the earlier one counts.
    """

    def __init__(self, stage: Stage, effect: Effect, *forms: str) -> None:
        self.stage = stage
        self.effect = effect
        self.forms = forms

    @property
    def ends_link(self) -> bool:
        return self.effect in (Effect.ENDS_LINK, Effect.ENDED)

    @property
    def concerns_compression(self) -> bool:
        """Whether the line itself is about CCP, a compressor or MPPE."""
        return self.stage is Stage.CCP

    STARTED = Stage.SETUP, Effect.PROGRESS, r"pppd [\d.]+\w* (?:(\(.*\)) )?started by (.*)"
    DIALLED = Stage.SETUP, Effect.PROGRESS, "Serial connection established", r"PPP session is \d+"
    INTERFACE_CHOSEN = Stage.SETUP, Effect.PROGRESS, r"Using interface [\w.@-]+"
    CONNECTED = Stage.SETUP, Effect.PROGRESS, r"Connect: [\w.@-]+ <-->(.*)"
    NO_KERNEL_DRIVER = (
        Stage.SETUP,
        Effect.ENDS_LINK,
        r"This system lacks kernel support for PPP(.*)",
        "Please load the ppp_generic kernel module",
        "You need to create the /dev/ppp device node(.*)",
        r"Kernel doesn't support ppp_generic - needed for \w+",
        "PPPoL2TP kernel driver not installed",
        "Linux kernel does not support PPPoE(.*)",
        "Couldn't (?:open the /dev/ppp device|(?:re)?open /dev/ppp|set tty to PPP discipline"
        f"|create new ppp unit|get channel number): {_ERRNO}",
    )
    DEVICE_UNUSABLE = (
        Stage.SETUP,
        Effect.ENDS_LINK,
        f"(?:Failed to (?:re)?open|Couldn't stat) {_DEVICE}: {_ERRNO}",
        r"Device [\w/.-]+ is locked by pid \d+",
        f"Failed to (?:create|connect) PPPoE (?:discovery )?socket: (?:\\d+ )?{_ERRNO}",
        f"tc[gs]etattr: {_ERRNO}",
    )
    NO_SECRET_FOR_PEER = (
        Stage.SETUP,
        Effect.ENDS_LINK,
        r"(?:By default t|T)he remote system (?:(\(.*\)) )?is required to authenticate itself",
        r"but I couldn't find any suitable secret \(password\) for it to use to do so",
    )
    CHAT_ABORTED = Stage.SETUP, Effect.TROUBLE, r"Failed \((?:\\[nr])*[A-Z ]+(?:\\[nr])*\)"
    SCRIPT_FAILED = Stage.SETUP, Effect.ENDS_LINK, "(?:Connect|Initializer) script failed"
    PPPOE_DISCOVERY_FAILED = (
        Stage.SETUP,
        Effect.ENDS_LINK,
        "Timeout waiting for PAD[OS] packets",
        "Unable to complete PPPoE Discovery(?: phase [12])?",
        "PAD[OS]: (?:Service-Name|System|Generic)-Error:(.*)",
    )

    LCP_TIMEOUT = Stage.LCP, Effect.ENDS_LINK, "LCP: timeout sending Config-Requests"
    LINE_LOOPED = Stage.LCP, Effect.ENDS_LINK, "Serial line is looped back"
    LINE_NOT_8_BIT = (
        Stage.LCP,
        Effect.TROUBLE,
        "(?:Receive s|S)erial link is not 8-bit clean:",
        "Problem: all had (?:bit 7 set to [01]|odd parity|even parity)",
    )
    # pppd does not say whose answer it was: the packet before the line shows that.
    ANSWER_DISCARDED = (
        Stage.LCP,
        Effect.TROUBLE,
        "Received bad configure-(?:ack|nak|rej|nak/rej):(.*)",
    )

    LOGGED_IN = (
        Stage.LOGIN,
        Effect.PROGRESS,
        "(?:PAP|CHAP|EAP) authentication succeeded(:.*)?",
        "(?:PAP|CHAP|MSCHAP-v2) peer authentication succeeded for (.*)",
        "peer from calling number (.*)authorized",
    )
    # The peer did not accept the login of the pppd that wrote the log.
    OUR_LOGIN_FAILED = (
        Stage.LOGIN,
        Effect.ENDS_LINK,
        f"(?:MS-CHAP authentication failed|Unknown MS-CHAP authentication failure): "
        f"(?:{_MSCHAP_ERROR})?(.*)",
        "(?:PAP|CHAP|EAP) authentication failed(?: due to [Pp]rotocol-[Rr]eject|(:.*))?",
        "EAP: peer reports authentication failure",
        r"LCP terminated by peer \((?:Authentication failed|peer refused to authenticate)\)",
    )
    PEER_LOGIN_FAILED = (
        Stage.LOGIN,
        Effect.ENDS_LINK,
        "Peer (.*) failed (?:CHAP authentication|(?:CHAP|PAP) Session verification)",
        "(?:PAP|CHAP) peer authentication failed for (.*)",
        "EAP: MSCHAPv2 failure for peer (.*)",
        r"LCP terminated by peer \(Failed to authenticate ourselves to peer\)",
        "Winbind has declined authentication for user!",
        "calling number (.*) is not authorized",
    )
    PEER_REFUSED_LOGIN = (
        Stage.LOGIN,
        Effect.ENDS_LINK,
        "peer refused to authenticate(?:: terminating link)?",
        r"PAP authentication of peer failed \(protocol-reject\)",
        "EAP authentication of peer failed on Protocol-Reject",
    )
    SERVER_NOT_VERIFIED = (
        Stage.LOGIN,
        Effect.ENDS_LINK,
        "MS-CHAPv2 (?:mutual authentication failed|Success packet is badly formed)",
    )
    LOGIN_TIMEOUT = (
        Stage.LOGIN,
        Effect.ENDS_LINK,
        "No response to PAP authenticate-requests",
        "CHAP authentication timed out",
        "EAP: (?:timeout waiting for Request from peer|no response to Requests"
        "|too many Requests sent)",
    )
    NO_SECRET = (
        Stage.LOGIN,
        Effect.TROUBLE,
        "No auth is possible",
        "No secret found for PAP login",
        "No CHAP secret found for authenticating (?:us to )?(.*)",
        "no PAP secret found for (.*)",
        "Can't open (?:PAP password|chap secret) file (.*)",
        "Unable to obtain (?:CHAP|EAP-TLS) password for (.*) from plugin",
    )
    EAP_METHOD_REFUSED = (
        Stage.LOGIN,
        Effect.TROUBLE,
        r"EAP: unknown authentication type \d+; Naking",
    )
    CERTIFICATE_TROUBLE = (
        Stage.LOGIN,
        Effect.TROUBLE,
        "Certificate verification error:(.*)",
        "EAP-TLS: (?:Your certificate (?:has expired|is not yet valid)!"
        "|(?:CA certificate file or path|Certificate|Private key) missing)",
        "EAP-TLS: Cannot (?:get secret/password|load|use|open) (.*)",
    )
    RADIUS_TROUBLE = (
        Stage.LOGIN,
        Effect.TROUBLE,
        "rc_send_server: no reply from RADIUS server (.*)",
        "rc_check_reply: received invalid reply digest from RADIUS server",
        "RADIUS: Can't read (?:config|dictionary|map) file (.*)",
    )

    COMPRESSION_ENABLED = (
        Stage.CCP,
        Effect.PROGRESS,
        f"{_METHOD}(?:/ {_METHOD})? (?:receive |transmit )?compression enabled",
    )
    CCP_TIMEOUT = Stage.CCP, Effect.TROUBLE, "CCP: timeout sending Config-Requests"
    CCP_REJECTED_BY_PEER = Stage.CCP, Effect.TROUBLE, f"Protocol-Reject for {_CCP} received"
    # pppd was started with noccp.
    CCP_TURNED_OFF = Stage.CCP, Effect.TROUBLE, f"Unsupported protocol {_CCP} received"
    CCP_CLOSED_BY_PEER = (
        Stage.CCP,
        Effect.TROUBLE,
        "Compression disabled by peer",
        f"CCP {_BY_PEER}",
    )
    MPPE_NOT_IN_KERNEL = Stage.CCP, Effect.ENDS_LINK, "MPPE required, but kernel has no support"
    MPPE_WITHOUT_MSCHAP = (
        Stage.CCP,
        Effect.ENDS_LINK,
        r"MPPE required, but MS-CHAP\[v2\] (?:auth not|nor EAP-TLS auth are) performed",
        "MPPE required, but auth done in both directions",
    )
    MPPE_WITHOUT_KEYS = (
        Stage.CCP,
        Effect.ENDS_LINK,
        r"MPPE required, but keys are not available(?:\. +Possible plugin problem\?)?",
    )
    MPPE_KEYS_UNUSABLE = (
        Stage.CCP,
        Effect.TROUBLE,
        r"RADIUS: (?:bad|Illegal salt value for|Incorrect (?:attribute|key) length \(\d+\) for) "
        "MS-(?:CHAP-MPPE-Keys|MPPE-(?:Send|Recv)-Key)(?: attribute)?",
        "NT session key for user was not 16 bytes!",
        "Did not get user session key, despite being authenticated!",
    )
    MPPE_40_BIT_DISABLED = (
        Stage.CCP,
        Effect.TROUBLE,
        "Disabling 40-bit MPPE; MS-CHAP LM not supported",
    )
    MPPE_NO_KEY_LENGTH = (
        Stage.CCP,
        Effect.ENDS_LINK,
        "MPPE required, but both 40-bit and 128-bit disabled",
    )
    MPPE_STATEFUL_REFUSED = Stage.CCP, Effect.TROUBLE, "Refusing MPPE stateful mode offered by peer"
    MPPE_NOT_AGREED = (
        Stage.CCP,
        Effect.ENDS_LINK,
        "MPPE required but peer (?:negotiation failed|refused)",
    )
    MPPE_CLOSED_BY_PEER = Stage.CCP, Effect.ENDS_LINK, "MPPE disabled, closing LCP"
    PEER_HUNG_UP_OVER_MPPE = (
        Stage.CCP,
        Effect.ENDS_LINK,
        r"LCP terminated by peer \((?:MPPE required but (?:not available|peer negotiation failed"
        r"|peer refused)|MPPE disabled by peer|Too many MPPE errors)\)",
    )
    COMPRESSION_OUT_OF_STEP = (
        Stage.CCP,
        Effect.TROUBLE,
        "Lost compression sync: disabling compression",
    )
    MPPE_OUT_OF_STEP = Stage.CCP, Effect.ENDS_LINK, "Too many MPPE errors, closing LCP"
    KERNEL_DROPPED_DATAGRAM = (
        Stage.CCP,
        Effect.TROUBLE,
        "ppp: compressor dropped pkt",
        r"mppe_(?:de)?compress\[\d+\]: osize too small! \(have: \d+ need: \d+\)",
    )
    KERNEL_REFUSED_DATAGRAM = (
        Stage.CCP,
        Effect.TROUBLE,
        r"mppe_decompress\[\d+\]: (?:short pkt \(\d+\)|ENCRYPTED bit not set!"
        "|FLUSHED bit not set (?:in stateless mode|on flag packet)!)",
        r"(?:z_de|bsd_de)comp(?:ress)?\d+: bad seq(?:uence)? # \d+, expected \d+",
        r"z_decompress\d+: inflate returned -?\d+(.*)",
    )
    # The kernel hands a datagram to pppd only if it cannot decompress or decrypt it.
    DATAGRAM_NOT_DECOMPRESSED = Stage.CCP, Effect.TROUBLE, r"rcvd \[Compressed data\](.*)"

    NETWORK_UP = (
        Stage.NETWORK,
        Effect.PROGRESS,
        f"(?:local +|remote )IP address {_ADDRESS}",
        "(?:local +|remote )LL address (.*)",
    )
    IPCP_TIMEOUT = Stage.NETWORK, Effect.TROUBLE, "IPCP: timeout sending Config-Requests"
    IPV6CP_TIMEOUT = Stage.NETWORK, Effect.TROUBLE, "IPV6CP: timeout sending Config-Requests"
    IPCP_CLOSED_BY_PEER = Stage.NETWORK, Effect.TROUBLE, f"IPCP {_BY_PEER}"
    # Many mobile links work with the address that pppd makes up.
    REMOTE_ADDRESS_MADE_UP = (
        Stage.NETWORK,
        Effect.PROGRESS,
        f"Could not determine remote IP address: defaulting to {_ADDRESS}",
    )
    NO_ADDRESS = Stage.NETWORK, Effect.ENDS_LINK, "Could not determine (?:local|remote) IP address"
    ADDRESS_REFUSED = (
        Stage.NETWORK,
        Effect.ENDS_LINK,
        "Peer refused to agree to (?:our|his) IP address",
        f"Peer is not authorized to use remote address {_ADDRESS}",
    )
    INTERFACE_FAILED = (
        Stage.NETWORK,
        Effect.ENDS_LINK,
        "Interface (?:configuration failed|failed to come up)",
    )
    # This is routine: one end does not run IPv6, say.
    CONTROL_PROTOCOL_REJECTED = (
        Stage.NETWORK,
        Effect.TROUBLE,
        f"(?:Unsupported protocol|Protocol-Reject for(?: unsupported protocol)?) {_KNOWN_CONTROL}"
        "(?: received)?",
    )

    # Where MPPE keys or histories differ, the protocols that these two name are random.
    UNKNOWN_PROTOCOL_RECEIVED = (
        Stage.TRAFFIC,
        Effect.TROUBLE,
        f"Unsupported protocol {_PROTOCOL} received",
    )
    UNKNOWN_PROTOCOL_REJECTED_BY_PEER = (
        Stage.TRAFFIC,
        Effect.TROUBLE,
        f"Protocol-Reject for unsupported protocol {_PROTOCOL}",
    )
    ECHOES_UNANSWERED = (
        Stage.TRAFFIC,
        Effect.ENDS_LINK,
        r"No response to \d+ echo-requests",
        "Serial link appears to be disconnected",
    )

    MODEM_HANGUP = Stage.CLOSING, Effect.ENDS_LINK, "Modem hangup"
    PEER_HUNG_UP = (
        Stage.CLOSING,
        Effect.ENDS_LINK,
        r"LCP terminated by peer \(MPPE disabled\)",
        f"LCP {_BY_PEER}",
    )
    # SIGHUP may come from the user, or from a terminal line that has lost its carrier.
    STOPPED_BY_SIGNAL = (
        Stage.CLOSING,
        Effect.ENDS_LINK,
        r"Terminating on signal \d+",
        r"Hangup \(SIGHUP\)",
    )
    LIMIT_REACHED = (
        Stage.CLOSING,
        Effect.ENDS_LINK,
        "Terminating connection due to lack of activity",
        "Connect time expired",
        r"Traffic limit reached\. Limit: \d+ Used: \d+",
    )
    CRASHED = Stage.CLOSING, Effect.ENDS_LINK, r"Fatal signal \d+"
    # pppd says this whenever a link with MPPE goes down, whatever the reason.
    MPPE_WENT_DOWN = Stage.CLOSING, Effect.ENDED, "MPPE disabled"
    TOTALS = (
        Stage.CLOSING,
        Effect.ENDED,
        r"Connect time \d+\.\d+ minutes",
        r"Sent \d+ bytes, received \d+ bytes",
    )
    TERMINATED = Stage.CLOSING, Effect.ENDED, "Connection terminated", "Exit"


class Remark(NamedTuple):
    kind: Kind
    # The message, safe to quote: "..." stands for each part that could hold a secret.
    text: str
    line: int
    # The number of the last frame that the log has before the remark; 0 if there is none.
    after_frame: int = 0


# A log can repeat a line for each garbled frame, so only so many of each kind are kept for a link.
_KEPT_OF_A_KIND: Final = 32


class Remarks:
    """The remarks on one link, in the order of time. A link from a capture has none."""

    def __init__(self) -> None:
        self._remarks: list[Remark] = []
        self._counts: dict[Kind, int] = {}

    def add(self, remark: Remark) -> None:
        """Of a kind that comes very often, the first ones and the latest are kept."""
        self._counts[remark.kind] = self._counts.get(remark.kind, 0) + 1
        if self._counts[remark.kind] > _KEPT_OF_A_KIND:
            self._remarks.remove(next(r for r in reversed(self._remarks) if r.kind is remark.kind))
        self._remarks.append(remark)

    def __iter__(self) -> Iterator[Remark]:
        return iter(self._remarks)

    def between(self, first_frame: int = 0, next_frame: int | None = None) -> list[Remark]:
        """The remarks that come after one frame and before another, or else up to the end."""
        return [
            remark
            for remark in self._remarks
            if first_frame <= remark.after_frame
            and (next_frame is None or remark.after_frame < next_frame)
        ]


# A message starts the line, or follows a logger's tag, level or time. In the middle of a sentence
# it is somebody's account of a log, and not the log.
_BEFORE_MESSAGE: Final = (
    r"(?:^[ >|#]*|[:\]] +|times: \[ | - |\bpppd(?: +\d+)? +|:\d\d(?:[.,]\d+)? +)"
)
# syslog puts a message that it has counted in brackets.
_AFTER_MESSAGE: Final = r"\.?\]? *$"
# The peer chose what follows this, and could make it look like any remark.
_PEERS_WORDS: Final = "Remote message:"


@cache
def _forms() -> list[tuple[Kind, re.Pattern[str]]]:
    return [(kind, re.compile(f"({form}){_AFTER_MESSAGE}")) for kind in Kind for form in kind.forms]


@cache
def _any_form() -> re.Pattern[str]:
    """One search rules out most lines. It has no groups, which would make it slow."""
    forms = "|".join(form for kind in Kind for form in kind.forms)
    without_groups = re.sub(r"(?<!\\)\((?=[.:\\])", "(?:", forms)
    return re.compile(f"{_BEFORE_MESSAGE}(?=(?:{without_groups}){_AFTER_MESSAGE})")


def find(line: str, number: int) -> tuple[str, Remark] | None:
    """The logger's prefix and the remark, if the line has one of a known form."""
    before = _any_form().search(line)
    if before is None or _PEERS_WORDS in (prefix := line[: before.end()]):
        return None
    for kind, form in _forms():
        if message := form.match(line, len(prefix)):
            return prefix, Remark(kind, _safe_text(message), number)
    return None


def _safe_text(message: re.Match[str]) -> str:
    """Group 1 is the whole message, and the other groups are the parts to withhold."""
    text, at = "", message.start()
    for group in range(2, message.re.groups + 1):
        if withheld := message[group]:
            text += message.string[at : message.start(group)].rstrip() + " ..."
            text += " " if withheld.endswith(" ") else ""
            at = message.end(group)
    return (text + message.string[at : message.end(1)]).strip()
