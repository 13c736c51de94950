"""A concentrator's capture: PPPoE sessions that log in, get an address and send Deflate."""

from call_captures import LCP, Pppoe, control, negotiation, opening, traffic
from support import pcap

PAP, CHAP, IPCP = 0xC023, 0xC223, 0x8021
PASSWORD = b"s3cret"
# A datagram from end 0 that is no Deflate, and Deflate with a second method, which draws a note.
MALFORMED = (0, b"\x00\xfd\x00\x02\x07\xff\xff")
TWO_METHODS = bytes.fromhex("1a047800 15032f")


def pap(user):
    request = bytes([len(user)]) + user + bytes([len(PASSWORD)]) + PASSWORD
    return [(1, control(PAP, 1, 1, request)), (0, control(PAP, 2, 1, b"\0"))]


def ipcp(host):
    return negotiation(IPCP, [bytes([3, 6, 192, 0, 2, last]) for last in (254, host)])


def session(number, login=None, ending=()):
    """The frames of one subscriber, who sends and gets two packets."""
    start = opening(number, TWO_METHODS)
    lcp, ccp = start[:4], start[4:]
    assert all(frame.startswith(LCP.to_bytes(2, "big")) for _, frame in lcp)
    login = pap(b"user%d" % number) if login is None else login
    return [*lcp, *login, *ipcp(number), *ccp, *traffic(number, 4), *ending]


def write(path, sessions):
    """`sessions` are pairs of a session id and its frames, one session after the other."""
    records = [each for number, frames in sessions for each in Pppoe((number, 0)).carry(frames)]
    path.write_bytes(pcap(records, 1))
    return path


def busy(path, count=62, malformed=(51,), lossy=(17,)):
    sessions = {number: session(number) for number in range(1, count + 1)}
    for number in malformed:
        sessions[number].append(MALFORMED)
    for number in lossy:
        del sessions[number][-4]
    return write(path, sessions.items())
