"""Valid cases for the device's compressor.

The pings go uncompressed, so that its decompressor plays no part, and each reply has to be intact.
A pass also says which tokens the compressor was seen to use.
"""

from collections.abc import Iterable

from ...codecs import deflate_reader, lzs, lzs_tokens, mppc, mppc_tokens
from ...codecs.tokens import COPY, LITERAL, Token
from ...craft.fault import ANY, Need, Step, section_about
from ...craft.traffic import OVERHEAD, noise, text
from ...methods import rules
from ...methods.deflate import Deflate
from ...methods.method import Method
from ...methods.mppc import Mppc
from ...methods.sender import Style
from ...text import counted
from ..case import COMPRESSOR, MUST, NOTHING_COMPRESSED, Case, Exhibit, Failed, Skipped
from ..tester import Tester
from ..testing_peer import Heard
from . import baits

_COPIES = Need("a method that copies earlier octets", lambda method: method.window)
# Longer copies repeat the same codes, so only those around a power of two are tried, and those
# that are a little more than twice Deflate's longest.
_LENGTHS = (*range(2, 301), *range(511, 520), 1023, 1024, 1025)
# Deflate sends these as its longest copy and an ordinary one, which shows nothing new.
_TWO_ORDINARY_DEFLATE_COPIES = range(263, 301)
# MPPC has three forms of offset, the last of which starts at 320.
_EVERY_OFFSET_UP_TO = 330
# zlib and its descendants stop looking for matches this far short of the window's end.
_ZLIB_MARGIN = 263
_TRAP_PACKETS = 12


def _reach(method: Method) -> int:
    """The largest offset that a compressor may use."""
    if isinstance(method, Deflate):
        return 1 << method.bits
    return mppc.RING - 1 if isinstance(method, Mppc) else lzs.MAX_OFFSET


def _tokens(reply: Heard) -> list[Token]:
    assert reply.reception is not None
    assert reply.reception.datagram is not None
    method, data = reply.reception.method, reply.reception.datagram.data
    if isinstance(method, Deflate):
        return deflate_reader.read(data)
    # An LZS sender may leave out a last octet of zero.
    return mppc_tokens.read(data) if isinstance(method, Mppc) else lzs_tokens.read(data + b"\0")


def _sending_method(tester: Tester) -> Method:
    method = tester.receiver.method
    if not _COPIES.holds(method):
        raise Skipped(f"the device sends with {method.spec()}, which makes no copies")
    return method


def _compressed_replies(tester: Tester, payloads: Iterable[bytes]) -> list[Heard]:
    start = len(tester.peer.heard)
    tester.delivers(*(Step(payload, Style(compress=False)) for payload in payloads))
    return [each for each in tester.peer.heard[start:] if each.is_echo_reply and each.is_compressed]


def _tokens_used(tester: Tester, payloads: Iterable[bytes], kind: str) -> list[Token]:
    """The tokens of this kind in the replies. Raises Skipped if there are none."""
    method, used = _sending_method(tester), []
    replies = _compressed_replies(tester, payloads)
    for reply in replies:
        for token in _tokens(reply):
            if token.kind == COPY and (token.offset or 0) > _reach(method):
                failure = Failed(f"no offset above {_reach(method)}", token.meaning())
                failure.blame(COMPRESSOR, f"at bit {token.position} it reaches beyond the window")
                failure.exhibits.append(Exhibit(f"frame {reply.frame_number}", reply.frame))
                raise failure
            if token.kind == kind:
                used.append(token)
    tester.check_output()
    if not used:
        raise Skipped(f"the device made no {kind}" if replies else NOTHING_COMPRESSED)
    return used


def _summary(values: Iterable[int | None], noun: str) -> str:
    distinct = {value or 0 for value in values}
    return f"it used {counted(len(distinct), noun)}, from {min(distinct)} to {max(distinct)}"


def _literals(tester: Tester) -> str:
    used = _tokens_used(tester, baits.for_literals(tester.room), LITERAL)
    return _summary((token.octet for token in used), "literal")


def _lengths(tester: Tester) -> str:
    is_deflate = isinstance(_sending_method(tester), Deflate)
    lengths = [n for n in _LENGTHS if not (is_deflate and n in _TWO_ORDINARY_DEFLATE_COPIES)]
    payloads = [*baits.for_lengths(lengths, tester.room), baits.FILLER * tester.room]
    return _summary((token.length for token in _tokens_used(tester, payloads, COPY)), "length")


def _payloads_for_offsets(
    tester: Tester, offsets: Iterable[int], within_packet: bool
) -> list[bytes]:
    """An offset across packets depends on the size of the protocol field, so that is measured."""
    payload, overhead = text(160), OVERHEAD + 2
    for reply in _compressed_replies(tester, [payload]):
        overhead = sum(token.size for token in _tokens(reply)) - len(payload)
    return baits.for_offsets(offsets, tester.room, overhead, within_packet)


def _offsets(tester: Tester) -> str:
    method = _sending_method(tester)
    reach = _reach(method)
    offsets = set(range(1, (reach if reach == lzs.MAX_OFFSET else _EVERY_OFFSET_UP_TO) + 1))
    # Deflate's distance codes change after each power of two, and half way to the next.
    offsets |= {(top << shift) + by for top in (2, 3) for shift in range(15) for by in (-1, 0, 1)}
    legal = [offset for offset in offsets | {reach - _ZLIB_MARGIN} if 0 < offset <= reach]
    if method.stateless:
        # Here each long offset takes up a packet, so only those at the edges of a bit are tried.
        legal = [
            o for o in legal if o <= _EVERY_OFFSET_UP_TO or o & (o - 1) == 0 or o & (o + 1) == 0
        ]
    used = _tokens_used(tester, _payloads_for_offsets(tester, legal, method.stateless), COPY)
    return _summary((token.offset for token in used), "offset")


def _window(tester: Tester) -> str:
    method = _sending_method(tester)
    reach = _reach(method)
    if method.stateless:
        # The trap is the packet before, which the compressor has to have forgotten.
        payloads = [noise(100) + baits.FILLER * 100] * 3
    else:
        beyond = (-_ZLIB_MARGIN, -2, -1, 0, 1, 2, 3, 16, 128, 200)
        offsets = [reach + by for by in beyond if reach + by > 0]
        payloads = _payloads_for_offsets(tester, offsets, within_packet=False)
        # A small window is tried several times, and so at several places of a ring buffer.
        payloads *= max(1, _TRAP_PACKETS // len(payloads))
    used = _tokens_used(tester, payloads, COPY)
    return f"its largest offset was {max(token.offset or 0 for token in used)}"


def _break_even(tester: Tester) -> str:
    """Bisect for the amount of noise at which the device stops compressing a full packet."""
    compressed, uncompressed = -1, tester.room + 1
    while uncompressed - compressed > 1:
        size = (compressed + uncompressed) // 2
        if _compressed_replies(tester, [noise(size, size).ljust(tester.room, baits.FILLER)]):
            compressed = size
        else:
            uncompressed = size
        # This one shows whether the history is still in step.
        _compressed_replies(tester, [noise(40, size) * 3])
    tester.check_output()
    if compressed < 0:
        raise Skipped(NOTHING_COMPRESSED)
    return f"it compressed a payload of {tester.room} octets with {compressed} of noise"


def cases(method: Method) -> list[Case]:
    data, history, size = (
        section_about(rule, method)
        for rule in (rules.DATA_MISSING, rules.BEYOND_HISTORY, rules.DATAGRAM_TOO_LONG)
    )
    # fmt: off
    return [
        Case("valid-reply-literals", MUST, data,
             "Replies hold every octet value, and end at every bit", _literals, _COPIES),
        Case("valid-reply-lengths", MUST, data,
             "Replies invite a copy of every length", _lengths, _COPIES),
        Case("valid-reply-offsets", MUST, history,
             "Replies invite a copy with every offset code", _offsets, _COPIES),
        Case("valid-reply-window", MUST, history,
             "Replies have matches just beyond the window, which must go unused", _window, _COPIES),
        Case("valid-reply-break-even", MUST, size,
             "Full replies that only just shrink, and only just do not", _break_even, ANY),
    ]
    # fmt: on
