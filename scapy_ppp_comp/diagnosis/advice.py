"""What to try, where the facts of a link call for other advice than its finding's own."""

from typing import Final

from .. import ppp
from ..capture.pppd_log.remarks import Kind
from . import rules

ECHOING_LINE: Final = (
    "The line seems to echo what is sent. Check that the call gets through, "
    "and that the other end has started PPP."
)
LCP_RESTARTS: Final = (
    "Look for a delay on the path that is longer than LCP's restart timer (pppd's lcp-restart), "
    "and in the log of the end that starts again."
)
ALTERED_REJECT: Final = (
    "Stop asking for that option, since the other end cannot reject it properly."
)
LOGIN_DECLINED: Final = (
    "If that end is meant to log in, give it a secret that matches this peer and allow the method. "
    "If it is not, stop asking it to (pppd's option noauth)."
)
LOGIN_NOT_ACCEPTED: Final = (
    "If that end is not meant to log in, as a server seldom is, stop asking it to (pppd's option "
    "noauth). Otherwise check the user name, the password and the method at both ends."
)
EAP_METHOD: Final = "Set up an EAP method that both ends allow, or log in without EAP."
ADDRESSES: Final = (
    "Let this link take the addresses that the server gives, and check that it has some to give; "
    "on a mobile link, check the APN."
)
NO_IPV4: Final = (
    "Check that the other end offers IPv4 to this account; on a mobile link, check the APN."
)
IPV4_REJECTED: Final = "Check that the end that rejects IP has its network interface up."
MPPE_SUPPORT: Final = (
    "Check that both ends support MPPE with the same key length, and that the login method "
    "gives keys for it, as MS-CHAPv2 does."
)
MPPE_KEYS: Final = (
    "Check that both ends derive the keys from the same password, with the same key length, "
    "also where a RADIUS server supplies them; then try stateless MPPE."
)
TRY_WITHOUT_CCP: Final = (
    "Turn CCP off (pppd's option noccp), to see whether the link then stays up."
)
SILENT_PEER: Final = (
    "Find out why the other end's Echo-Replies stopped coming: check the line or the tunnel, and "
    "that end. If traffic still passed, allow more missed echoes (pppd's lcp-echo-failure)."
)
LINE_DROPPED: Final = (
    "If nobody meant to end it, look in the log of the modem or the tunnel, and of the other end."
)
LOG_ENDS_EARLY: Final = (
    "Check the log up to the end of this attempt. If pppd wrote no more, "
    "look in the log of the other end, and of the modem or the tunnel."
)
TURN_DEBUG_ON: Final = "Run pppd with its option debug, and check the whole log of one attempt."

_SECRETS: Final = "Check that pap-secrets or chap-secrets has a line for this user and this peer."

# By the protocol, and the type of the option.
_FOR_OPTION: Final = {
    (ppp.LCP, ppp.LCP_MAGIC): ECHOING_LINE,
    (ppp.LCP, ppp.LCP_AUTHENTICATION): "Allow a login method that both ends have, and check that "
    "the end that logs in has a secret for it.",
    (ppp.IPCP, ppp.IPCP_ADDRESS): ADDRESSES,
    # A mobile network proposes name servers for as long as it has no address to give.
    **{(ppp.IPCP, name_server): ADDRESSES for name_server in range(129, 133)},
}

# For a link of which pppd has made this remark. It knows more than its packets show.
FOR_REMARK: Final = {
    Kind.NO_KERNEL_DRIVER: "Load the kernel's PPP modules, and let pppd open /dev/ppp.",
    Kind.DEVICE_UNUSABLE: "Check that the device is there, and that no other program holds it.",
    Kind.NO_SECRET_FOR_PEER: "If the other end is not meant to log in, give pppd the option "
    "noauth. Otherwise add a secret for it.",
    Kind.SCRIPT_FAILED: "Run chat with -v to see what the modem answers, and check the number; "
    "on a mobile link, check the PIN and the APN.",
    Kind.PPPOE_DISCOVERY_FAILED: "Check the cable, the interface, the VLAN and the service name.",
    Kind.LCP_TIMEOUT: rules.UNANSWERED.advice,
    Kind.LINE_LOOPED: ECHOING_LINE,
    Kind.LINE_NOT_8_BIT: "Check that the other end has started PPP and is not at a login prompt, "
    "and that the line has 8 data bits and no parity.",
    Kind.PEER_REFUSED_LOGIN: LOGIN_DECLINED,
    Kind.SERVER_NOT_VERIFIED: "Check that the server has the same password and user name, "
    "with the same domain.",
    Kind.LOGIN_TIMEOUT: "Find out why the other end does not answer the login in time; "
    "some do that when the user name or the password is wrong.",
    Kind.NO_SECRET: _SECRETS,
    Kind.EAP_METHOD_REFUSED: EAP_METHOD,
    Kind.CERTIFICATE_TROUBLE: "Check the certificates and the private key of EAP-TLS.",
    Kind.RADIUS_TROUBLE: "Check the RADIUS server, its shared secret and the plugin's files.",
    Kind.MPPE_NOT_IN_KERNEL: "Load the kernel module ppp_mppe, or use a kernel that has it.",
    Kind.MPPE_WITHOUT_MSCHAP: "MPPE takes its keys from a login by MS-CHAP in one direction. "
    f"Refuse the other login methods, or stop requiring MPPE. {_SECRETS}",
    Kind.MPPE_WITHOUT_KEYS: "Make the plugin that checks the login supply MPPE's keys; "
    "a RADIUS server has to send the MS-MPPE key attributes.",
    Kind.MPPE_KEYS_UNUSABLE: "Check the keys that RADIUS or winbind supplies for MPPE.",
    Kind.MPPE_NO_KEY_LENGTH: "Allow a key length that the login gives keys for: 128 bits, "
    "or any after MS-CHAPv2.",
    Kind.MPPE_STATEFUL_REFUSED: "Turn stateless MPPE on at the other end, "
    "or give pppd the option mppe-stateful.",
    Kind.KERNEL_DROPPED_DATAGRAM: "Lower the MTU, to leave room for what the method adds.",
    Kind.IPCP_TIMEOUT: NO_IPV4,
    Kind.ADDRESS_REFUSED: "Let pppd accept the other end's addresses (noipdefault, "
    "ipcp-accept-local, ipcp-accept-remote), or set addresses that both ends allow.",
    Kind.INTERFACE_FAILED: "Check that pppd may configure the interface, and that the addresses "
    "are usable.",
    Kind.CRASHED: "pppd has crashed. Try another version of it, and of its plugins.",
}


def for_option(protocol: int, option: bytes) -> str:
    """The advice on an option of LCP or IPCP that is refused again and again, if there is any."""
    return _FOR_OPTION.get((protocol, option[0]), "") if option else ""
