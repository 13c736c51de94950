"""The findings that explain why a link failed, and what to change for each."""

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
    "ccp-restarted": "Give both ends the same compression and encryption settings.",
    "link-terminated": "Look for the reason in the settings and the log of the end that hung up.",
    "closed-after-valid-frame": "Try another method, or look for the reason in that end's log.",
    "ccp-refused": "Enable compression at that end, or turn it off at the other.",
    "negotiation-no-method": "For compression, enable the same method at both ends.",
    "negotiation-unfinished": "Check that both ends have compression enabled, with one method.",
}

# The causes that show in the datagrams. The others keep datagrams from flowing.
IN_THE_TRAFFIC = "garbled-at-receiver", "datagram-exceeds-mru", "reset-storm"

# Where MPPE encrypts the link, these take their place.
ADVICE_IF_ENCRYPTED = {
    "garbled-at-receiver": (
        "Check that both ends derive the keys from the same password, with the same key length; "
        "then try stateless MPPE."
    ),
    "datagram-exceeds-mru": "Set the sender's MTU at least 4 octets below that, for MPPE's header.",
    "reset-storm": "Use stateless MPPE at both ends, and look for lost or reordered frames.",
}
