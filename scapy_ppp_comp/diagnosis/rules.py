"""The findings that say why a link failed. Each goes on with what the two ends did, in words."""

from typing import Final

from ..findings import NOBODY, WARNING, Rule

AUTHENTICATION_FAILED: Final = Rule(
    "authentication-failed",
    WARNING,
    "RFC 1661 section 3.5",
    "Authentication failed",
    NOBODY,
    advice="Check the user name, the password and the authentication method at both ends.",
)
GARBLED: Final = Rule(
    "garbled-at-receiver",
    WARNING,
    "RFC 1661 section 5.7",
    "Packets come out as garbage at the receiver",
    NOBODY,
    advice="Turn compression off, or try another method, to find the faulty end.",
)
TRAFFIC_REJECTED: Final = Rule(
    "traffic-rejected",
    WARNING,
    "RFC 1661 section 5.7",
    "The receiver answers the link's traffic with Protocol-Rejects, so it does not get through",
    NOBODY,
    advice="Look in the log of the end that rejects it for why it has stopped decompressing, "
    "or turn compression off.",
)
FAILURE_LOGGED: Final = Rule(
    "compression-failure-logged",
    WARNING,
    "",
    "The log reports that datagrams could not be compressed, decompressed or decrypted",
    NOBODY,
    advice="Look for lost or reordered frames on the path; then try another method, or none.",
)
CLEAR_AFTER_MPPE: Final = Rule(
    "clear-after-mppe",
    WARNING,
    "RFC 3078 section 3",
    "IP passed in clear after MPPE was agreed",
    advice="Find out why that end does not encrypt; an end that requires MPPE drops these packets.",
)
LOOP: Final = Rule(
    "negotiation-loop",
    WARNING,
    "RFC 1661 section 4.6",
    "The negotiation goes round in circles and reaches no agreement",
    advice="Turn that option off at the end that asks, or enable it at the other.",
)
NO_COMMON_METHOD: Final = Rule(
    "no-common-method",
    WARNING,
    "RFC 1962 section 4",
    "The two ends agreed on no compression or encryption",
    NOBODY,
    advice="Enable the same method at both ends, or stop requiring one.",
)
CCP_RESTARTED: Final = Rule(
    "ccp-restarted",
    WARNING,
    "RFC 1962 section 2",
    "The ends had finished negotiating compression (CCP), and then took it down again",
    NOBODY,
    advice="Give both ends the same compression settings, or try another method.",
)
UNANSWERED: Final = Rule(
    "negotiation-unanswered",
    WARNING,
    "RFC 1661 section 4.6",
    "The link does not come up, because requests get no answer",
    NOBODY,
    advice="Check that the other end runs PPP and is ready, and that packets pass both ways; "
    "a firewall often stops PPTP's GRE.",
)
LINK_TERMINATED: Final = Rule(
    "link-terminated",
    WARNING,
    "RFC 1661 section 3.7",
    "The link ended before it had come up",
    NOBODY,
    advice="Look for the reason in the settings and the log of the end that hung up.",
)
LINK_CUT: Final = Rule(
    "link-cut",
    WARNING,
    "RFC 1661 section 3.7",
    "The link was ended because of a failure",
    NOBODY,
    advice="Look for the reason in the settings and the log of the end that hung up.",
)
UNFINISHED: Final = Rule(
    "negotiation-unfinished",
    WARNING,
    "RFC 1962 section 2",
    "This end began to negotiate compression (CCP), but the capture does not show both ends "
    "agreeing",
    NOBODY,
    advice="Check that both ends have compression enabled, with one method.",
)
