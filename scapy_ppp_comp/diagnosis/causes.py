"""The findings that explain why a link failed, and what to change for each."""

# These explain why nothing was compressed even where they are only notes, and no failure.
WITHOUT_COMPRESSION = "no-common-method", "ccp-refused", "negotiation-no-method"
# On a link without warnings, these are notes only where a log may lack IPCP's last packets.
UNPROVEN = "negotiation-loop", "negotiation-unanswered"
OPTIONAL = "A link works without compression. To have it, enable the same method at both ends."

# A cause comes before its symptoms: frames that are too long bring resets, and those a hang-up.
ADVICE = {
    "authentication-failed": (
        "Check the user name, the password and the authentication method at both ends."
    ),
    "garbled-at-receiver": "Turn compression off, or try another method, to find the faulty end.",
    "datagram-exceeds-mru": "Lower the sender's MTU, to leave room for what the method adds.",
    "reset-storm": "Look for lost or reordered frames on the path, or try another method.",
    "negotiation-loop": "Turn that option off at the end that asks, or enable it at the other.",
    "no-common-method": "Enable the same method at both ends, or stop requiring one.",
    "closed-after-valid-frame": "Try another method, or look for the reason in that end's log.",
    "ccp-restarted": "Give both ends the same compression settings, or try another method.",
    "negotiation-unanswered": (
        "Check that the other end runs PPP and is ready, and that packets pass both ways; "
        "a firewall often stops PPTP's GRE."
    ),
    "link-terminated": "Look for the reason in the settings and the log of the end that hung up.",
    "ccp-refused": OPTIONAL,
    "negotiation-no-method": OPTIONAL,
    "negotiation-unfinished": "Check that both ends have compression enabled, with one method.",
}

# The causes that show in the datagrams. The others keep datagrams from flowing.
IN_THE_TRAFFIC = "garbled-at-receiver", "datagram-exceeds-mru", "reset-storm"

_ADDRESSES = (
    "Let this link take the addresses that the server gives, and check that it has some to give; "
    "on a mobile link, check the APN."
)
# By a finding and words in it that narrow the cause down. Where IPCP fails, the login was sound.
NARROWER_ADVICE = {
    ("negotiation-loop", "IPCP"): _ADDRESSES,
    ("link-terminated", "IPCP"): _ADDRESSES,
    ("negotiation-unanswered", "IPCP"): (
        "Check that the other end offers IPv4 to this account; on a mobile link, check the APN."
    ),
    ("negotiation-loop", "looped line"): (
        "The line seems to echo what is sent. Check that the call gets through, "
        "and that the other end has started PPP."
    ),
}

# Where MPPE is in use or in dispute, these take their place.
ADVICE_FOR_MPPE = {
    "garbled-at-receiver": (
        "Check that both ends derive the keys from the same password, with the same key length; "
        "then try stateless MPPE."
    ),
    "reset-storm": (
        "Check that both ends really run the same MPPE mode, stateless or stateful; "
        "then look for lost or reordered frames on the path."
    ),
    "no-common-method": (
        "Enable MPPE at both ends with the same key length and mode, or stop requiring it."
    ),
    "ccp-restarted": "Require MPPE at both ends with the same key length and mode, or at neither.",
    "link-terminated": (
        "Check that both ends support MPPE with the same key length, and that the login method "
        "gives keys for it, as MS-CHAPv2 does."
    ),
}
