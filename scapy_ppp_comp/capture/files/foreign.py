"""Says what a file that is not read here seems to be, and how to convert it."""

import re
from typing import Final

# Some formats, such as K12 text, have a link type for each packet, and editcap then needs one.
_CONVERT: Final = (
    "convert it with: editcap -F pcapng IN OUT (if that fails, add -T ppp or -T ether)"
)
_UNPACK: Final = "unpack it first"
_KNOWN: Final = (
    (b"snoop\x00\x00\x00", "a Sun snoop capture", _CONVERT),
    (b"GMBU", "a Microsoft Network Monitor capture", _CONVERT),
    (b"RTSS", "a Microsoft Network Monitor capture", _CONVERT),
    (b"TRSNIFF data", "a Sniffer capture", _CONVERT),
    (b"XCP\x00", "a NetXRay or Windows Sniffer capture", _CONVERT),
    (b"\x7fver", "a Peek capture", _CONVERT),
    (b"iptrace", "an AIX iptrace capture", _CONVERT),
    (b"ObserverPktBuffer", "an Observer capture", _CONVERT),
    (b"\x05VNF", "a Visual Networks capture", _CONVERT),
    (b"btsnoop\x00", "a Bluetooth snoop capture", _CONVERT),
    (b"+---------+---------------+", "a K12 text capture", _CONVERT),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd", f"{_UNPACK}, with: zstd -d IN"),
    (b"\x04\x22\x4d\x18", "compressed with LZ4", f"{_UNPACK}, with: lz4 -d IN OUT"),
    (b"PK\x03\x04", "a zip archive", _UNPACK),
    (b"7z\xbc\xaf", "a 7-Zip archive", _UNPACK),
    (b"Rar!", "a RAR archive", _UNPACK),
)
_TAR_MAGIC_AT: Final = 257
_HEX_LINE: Final = rb"(?im)^[ \t>]*(?:(?:0x)?[0-9a-f]+:?[ \t]+)?(?:[0-9a-f]{2} ?){6}"
_TCPDUMP_LINE: Final = rb"(?m)^[ \t]*0x0000:  [0-9a-f]{4} "
# text2pcap finds nothing in tcpdump's words of two octets.
_SPLIT_WORDS: Final = (
    r"sed -En '/^[[:blank:]]*0x(....): (.{0,40}).*/{s//\1\2/;s/ ([^ ]{2})([^ ]{2})/ \1 \2/g;p;}'"
)
# isdn4linux's ipppd is known by its name, or by the number of the unit before each packet.
_IPPPD_LINE: Final = rb"\bipppd[\[:]|\b(?:sent|rcvd) \[\d+\]\["
_NOT_TEXT: Final = rb"[\x00-\x08\x0e-\x1a]"
# Enough to find a hex dump below a heading.
HEAD: Final = 4096


def by_magic(head: bytes) -> str:
    """The rest of a sentence that starts with the file's name; empty if no magic number fits."""
    for magic, what, advice in _KNOWN:
        if head.startswith(magic):
            return f"is {what}, which is not read here; {advice}"
    if head.startswith(b"ustar", _TAR_MAGIC_AT):
        return f"is a tar archive, which is not read here; {_UNPACK}"
    return ""


def by_looks(head: bytes) -> str:
    """The rest of such a sentence for a file that has no magic number and that no reader took."""
    unknown = "is not a pcap, pcapng or pppd record file, pppd's debug log or a line's raw octets"
    if re.search(_NOT_TEXT, head):
        return f"{unknown}; if Wireshark opens it, {_CONVERT}"
    if re.search(_IPPPD_LINE, head):
        return "is a log of isdn4linux's ipppd, which is not read here; capture the link instead"
    if re.search(_TCPDUMP_LINE, head):
        return (
            f"looks like tcpdump's hex dump; if it was made with -xx, convert it with: "
            f"{_SPLIT_WORDS} IN | text2pcap -l 9 - OUT (-l 1 for Ethernet)"
        )
    if re.search(_HEX_LINE, head):
        return (
            "looks like a hex dump; convert it with: text2pcap -l 9 IN OUT (-l 1 for Ethernet), "
            "which needs lines like '0000 ff 03 c0 21', each frame starting at offset 0000"
        )
    return unknown
