"""A bound for each thing that input can grow. docs/catalogue.md says what happens past each."""

from typing import Final

MIB: Final = 1 << 20

# The largest MRU, and a protocol field.
PACKET_OCTETS: Final = 65535 + 2
RECORD_OCTETS: Final = 16 * MIB
# Twice what xz -9 needs.
XZ_OCTETS: Final = 128 * MIB
# The most that gzip can do. A capture's timestamps keep it far below that.
EXPANSION: Final = 1032
# Room for a modem's dialogue and a login.
RAW_PREAMBLE_OCTETS: Final = 65536
BATCH_FRAMES: Final = 256
INTERFACES: Final = 65536
LINKS: Final = 20000
ENDED_CALLS: Final = 1024
LINK_SUMMARIES: Final = 20000
LINK_NAMES: Final = 200000
HISTORY_OCTETS: Final = 256 * MIB
IP_REASSEMBLIES: Final = 256
# Headers around one frame. A mirror of an overlay that carries tagged L2TP has about 14.
CARRIER_HEADERS: Final = 32
REORDER_FRAMES: Final = 512
MULTILINK_FRAGMENTS: Final = 1024
# Frames that wait for something later, over all links.
WAITING_OCTETS: Final = 32 * MIB
# Records that wait to be written again, behind one whose frame or fragment waits.
KEPT_OCTETS: Final = 16 * MIB
DIRECTION_GUESSES: Final = 4
RECENT_FRAMES: Final = 1024
FINDINGS_KEPT: Final = 10000
