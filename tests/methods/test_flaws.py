"""Each fault in compressed data is found at the token that was made wrong.

The right bit is worked out here from the RFCs' codes and the shape of the fault, without the
product's token readers.
"""

import zlib

import pytest
import rfc_senders as rfc
from explained import explained
from rfc_readers import Bits
from support import decode

from scapy_ppp_comp import specs
from scapy_ppp_comp.codecs import deflate_reader, deflate_writer, lzs_tokens
from scapy_ppp_comp.codecs.deflate_format import Block
from scapy_ppp_comp.craft.catalogue import FAULTS
from scapy_ppp_comp.craft.raw_conversation import RawConversation
from scapy_ppp_comp.craft.suite import play_fault
from scapy_ppp_comp.limits import PACKET_OCTETS
from scapy_ppp_comp.methods import flaws, registry
from scapy_ppp_comp.methods.receiver import Receiver

END_MARKER = "110000000"


def lzs_starts(data):
    """For each token up to the end marker: its bit, its offset or None, and the size so far."""
    bits, produced = Bits(data + bytes(2)), 0
    while (start := bits.at) + 9 <= 8 * len(data) + 8:
        offset, length = None, 1
        if not bits.take(1):
            bits.take(8)
        elif bits.bits.startswith(END_MARKER, start):
            yield start, None, produced
            return
        else:
            offset, length = bits.take(7 if bits.take(1) else 11), 2 + bits.take(2)
            length += bits.take(2) if length == 5 else 0
            more = length == 8
            while more:
                length += (step := bits.take(4))
                more = step == 15
        yield start, offset, produced
        produced += length


def lzs_marker(data):
    return list(lzs_starts(data))[-1][0]


def after_lzs_block(data):
    return (lzs_marker(data) + 9 + 7) // 8 * 8


def first_lzs_copy_from_history(data):
    return next(bit for bit, offset, produced in lzs_starts(data) if (offset or 0) > produced)


def last_lzs_token_that_fits(data):
    return max(bit for bit, _, _ in lzs_starts(data) if bit <= 8 * len(data))


def last(pattern):
    return lambda data: Bits(data).bits.rindex(pattern)


def after_stored_block(data):
    """One octet has the block's type, and four have LEN and NLEN."""
    return 8 * (5 + int.from_bytes(data[1:3], "little"))


def in_second_block(data):
    return after_stored_block(data) + 3


def after_header_without_distances(data):
    """Length 3 is followed by one bit and the end of the block, whose codes are canonical.

    226 symbols have codes of 8 bits, so those of 9 bits start at 452, with symbol 226.
    """
    bits = "".join(f"{octet:08b}"[::-1] for octet in data)
    return bits.rindex(f"{452 + 257 - 226:09b}0{452 + 256 - 226:09b}")


EXPECTED_BIT = {
    "end-marker-missing": last_lzs_token_that_fits,
    "length-truncated": last("110000001" + "1" * 8),
    "end-marker-twice": after_lzs_block,
    "two-datagrams": after_lzs_block,
    "dcp-padding-not-zero": lambda data: 8 * (len(data) - 2),
    "offset-zero": last("10" + "0" * 11 + "00" + END_MARKER),
    "offset-beyond-history": lambda data: 0,
    "history-kept": first_lzs_copy_from_history,
    "history-after-native": first_lzs_copy_from_history,
    "extended-zero-deleted": lzs_marker,
    "mppc-offset-zero": last("1111" + "000000" + "0"),
    "mppc-copy-truncated": last("11000000"),
    "mppc-past-history": last("1111" + "000001" + "1" * 11 + "0" + "1" * 12),
    "mppc-unwritten-history": last(f"110{1000 - 320:013b}" + "1111110" + f"{200 - 128:07b}"),
    "deflate-trailer": lambda data: 8 * (len(data) - 4),
    "deflate-final-block": lambda data: 0,
    "deflate-unterminated": lambda data: 8 * len(data),
    "deflate-block-type": lambda data: 0,
    "deflate-stored-length": lambda data: 0,
    "deflate-symbol-286": in_second_block,
    "deflate-symbol-287": in_second_block,
    "deflate-distance-30": in_second_block,
    "deflate-distance-31": in_second_block,
    "deflate-repeat-first": after_stored_block,
    "deflate-repeat-overrun": after_stored_block,
    "deflate-288-codes": after_stored_block,
    "deflate-codes-overfull": after_stored_block,
    "deflate-codes-incomplete": after_stored_block,
    "deflate-no-end-code": after_stored_block,
    "deflate-no-distance-code": after_header_without_distances,
    "distance-beyond-window": lambda data: 3,
    "distance-beyond-history": lambda data: 3,
}


def octet_at_which_zlib_stops(data):
    """With no history: the octet that holds the last bit of the first token that cannot be used."""
    inflater, size = zlib.decompressobj(-15), 0
    for index in range(len(data)):
        try:
            size += len(inflater.decompress(data[index : index + 1]))
        except zlib.error:
            return index
        if size > PACKET_OCTETS:
            return index
    raise AssertionError("zlib takes all of it")


IN_DATA = [
    pytest.param(fault, method, id=f"{fault.name}-{method.spec()}")
    for fault in FAULTS.values()
    for method in registry.showcase()
    if method.window and fault.fits(method) and flaws.is_about_data(fault.rule.found())
]


@pytest.mark.parametrize(("fault", "method"), IN_DATA)
def test_the_wrong_token_is_named(fault, method):
    talk = RawConversation(1500)
    play_fault(talk, fault, method)
    shown = explained(talk.capture("serial", False), talk.stimulus)
    error = shown.rows()[-1]
    data = shown.result.reception.datagram.data
    assert (error["kind"], error["finding"]) == ("error", fault.rule.id)
    finding = next(each for each in shown.findings if each.rule is fault.rule)
    assert finding.message.endswith(f"at bit {error['bit']}, {error['message']}")

    if fault.name in EXPECTED_BIT:
        assert error["bit"] == EXPECTED_BIT[fault.name](data)
    elif method.name != "deflate" and fault.name == "history-after-reset":
        assert error["bit"] == first_lzs_copy_from_history(data)
    elif method.name != "deflate":
        assert fault.name == "output-too-long"
        assert error["bit"] == max(
            bit for bit, _, size in lzs_starts(data) if size <= PACKET_OCTETS
        )
    else:
        # zlib made this data, so only zlib can tell where its tokens are, and only to the octet.
        wrong = next(each for each in deflate_reader.read(data) if each.position == error["bit"])
        assert wrong.kind == "copy"
        assert (wrong.position + wrong.width - 1) // 8 == octet_at_which_zlib_stops(data)


def test_a_header_with_more_distance_codes_than_zlib_takes():
    block = Block("dynamic", distance_lengths=(5,) * 32)
    data = deflate_writer.write([Block("stored"), b"\x21", block, b"x", "end", "flush"])
    reception = Receiver(specs.from_spec("deflate")).receive(b"\0\0" + data)
    assert reception.findings[-1].actual.startswith("at bit 48, the header has 32 distance codes")


def test_the_data_is_read_again_only_for_a_message_that_is_read(monkeypatch):
    link, reads, scan = rfc.Link("stac-0-none"), [], lzs_tokens.scan
    for letter in b"abc":
        bits = f"0{letter:08b}" + "10" + "0" * 11 + "00" + END_MARKER
        link.add(rfc.A, (rfc.DATAGRAM, rfc.octets(bits)))

    def counting(data, start):
        reads.append(data)
        return scan(data, start)

    monkeypatch.setattr(lzs_tokens, "scan", counting)
    findings = [
        finding for result in decode(rfc.capture(link.frames)) for finding in result.findings
    ]
    assert ([finding.id for finding in findings], reads) == (["offset-zero"] * 3, [])
    assert findings[0].actual.startswith("at bit 9,")
    assert len(reads) == 1
