"""Test vectors: the suite's datagrams as plain data, for a decompressor that has no link."""

from collections.abc import Iterator

from .. import ppp
from ..methods import rules
from ..methods.datagram import Refusal
from ..methods.method import Dictionary, Method
from ..methods.sender import Style
from . import fault as faults
from .catalogue import EDGES, FAULTS
from .raw_conversation import A, RawConversation, Sent
from .repeatable import RepeatableSender
from .suite import Entry
from .traffic import text

DELIVER = "deliver"
DISCARD = "discard"
EITHER = "either"

# One line of vectors.jsonl, or one of its steps.
Record = dict[str, object]
_DATAGRAM_START = ppp.join_protocol(ppp.COMPRESSED, b"")
# A longer counter is wrapped by packets of one octet, which keeps the vector small.
_LONGEST_WRAP_BY_PINGS = 4096
# A compressed TCP header, IPv6, and MPLS, whose protocol field cannot be cut to one octet.
_OTHER_PROTOCOLS = (0x002D, 0x0057, 0x0281)


def _since_ccp_opened(talk: RawConversation) -> Iterator[tuple[int, Sent]]:
    """The frames that the decompressor's end receives, with their numbers."""
    numbered = enumerate(talk.frames[talk.opened_after :], talk.opened_after + 1)
    return ((number, sent) for number, sent in numbered if sent.end == A)


def _datagram_step(octets: bytes, result: str, packet: bytes | None) -> Record:
    shown = None if packet is None else packet.hex()
    return {"kind": "datagram", "octets": octets.hex(), "result": result, "packet": shown}


def _steps(
    method: Method, talk: RawConversation, results: dict[int, str], spoiled: int = 0
) -> list[Record]:
    """A conversation as steps. `spoiled` is the number of the frame that a fault has made.

    `results` is by frame number, for the datagrams that are not simply to be delivered.
    """
    steps: list[Record] = []
    for number, sent in _since_ccp_opened(talk):
        protocol, octets = ppp.split_protocol(sent.frame)
        if protocol == ppp.COMPRESSED:
            result = results.get(number, DELIVER)
            # A fault may have changed the packet after the compressor was given it.
            packet = _expansion(method, talk, number) if number == spoiled else sent.plain
            steps.append(_datagram_step(octets, result, packet))
        elif protocol != ppp.CCP:
            steps.append({"kind": "native", "octets": ppp.join_protocol(protocol, octets).hex()})
        elif (control := ppp.Control.parse(octets)) and control.code == ppp.RESET_ACK:
            steps.append({"kind": "reset", "history": method.parse_reset_data(control.data)[0]})
    return steps


def _expansion(method: Method, talk: RawConversation, last: int) -> bytes | None:
    """What the data of a faulty datagram expands to, whatever its header says, or None.

    All the faults are played on the first history.
    """
    dictionary: Dictionary = method.dictionary()
    plain = None
    for _, sent in (each for each in _since_ccp_opened(talk) if each[0] <= last):
        protocol, octets = ppp.split_protocol(sent.frame)
        if protocol == ppp.CCP:
            dictionary = method.dictionary()
        elif protocol != ppp.COMPRESSED:
            dictionary.absorb(sent.plain)
        else:
            try:
                datagram = method.parse(octets)
                if datagram.flushed or method.stateless:
                    dictionary = method.dictionary()
                plain = dictionary.expand(datagram)
            except Refusal:
                return None
    return plain or None


def _vector(
    method: Method, name: str, reference: object, description: object, steps: list[Record]
) -> Record:
    return {
        "name": name,
        "mode": method.spec(),
        "option": method.option().hex(),
        "reference": reference,
        "description": description,
        "steps": steps,
    }


def from_entry(method: Method, entry: Entry) -> Record | None:
    """The vector for a capture of the suite, unless that is about more than datagrams."""
    talk, results, spoiled = entry.conversation, {}, 0
    if fault := FAULTS.get(entry.name.removeprefix("valid-")):
        # A vector does not hold the frame's own protocol field, so it cannot get that wrong.
        if not fault.encoding or not talk.frames[-1].frame.startswith(_DATAGRAM_START):
            return None
        spoiled = talk.stimulus
        if not fault.is_legal(method):
            results[spoiled] = DISCARD if fault.reaction_for(method) == faults.RESET else EITHER
    elif entry.name == "valid-counter-wrap" and method.counter_modulus > _LONGEST_WRAP_BY_PINGS:
        return None
    steps = _steps(method, talk, results, spoiled)
    return _vector(
        method, entry.name, entry.manifest["reference"], entry.manifest["description"], steps
    )


def _opened(method: Method) -> RawConversation:
    talk = RawConversation(sender_type=RepeatableSender)
    talk.open(method)
    talk.chat(2, (A,))
    return talk


def _long_counter_wrap(method: Method) -> list[Record]:
    """The methods with a counter of sixteen bits count native packets too."""
    talk = _opened(method)
    for _ in range(method.counter_modulus - 5):
        talk.send(A, ppp.IPV4, b"\x00", Style(compress=False))
    talk.chat(6, (A,))
    return _steps(method, talk, {})


def _loss_recovery(method: Method) -> list[Record]:
    """The loss is in the first history. Where there is a second, that has to go on undisturbed."""
    talk = _opened(method)

    def ping_the_second_history() -> None:
        if method.histories > 1:
            talk.ping(A, text(160, 2), Style(history=2))

    ping_the_second_history()
    talk.ping(A, text(160, 1))
    del talk.frames[-1]
    talk.chat(2, (A,))
    results = dict.fromkeys((len(talk.frames) - 1, len(talk.frames)), DISCARD)
    ping_the_second_history()
    talk.reset(A)
    talk.chat(2, (A,))
    ping_the_second_history()
    return _steps(method, talk, results)


def _other_protocols(method: Method) -> list[Record]:
    """A live device can only be sent pings, because nothing else would show that it arrived."""
    talk = _opened(method)
    for protocol in filter(method.carries, _OTHER_PROTOCOLS):
        # The second packet copies from the first, and the last from the one sent uncompressed.
        for seed, compress in ((0, True), (0, True), (1, False), (1, True)):
            talk.send(A, protocol, text(80, protocol + seed), Style(compress=compress))
    # This copies from before all of them, so it shows whether each took up the right room.
    talk.chat(1, (A,))
    return _steps(method, talk, {})


def without_a_capture(method: Method) -> Iterator[Record]:
    """The vectors that no capture of the suite gives."""
    reference = method.cite(rules.DATA_MISSING.found()).reference
    description = "Packets of other protocols than IPv4, compressed and not"
    yield _vector(method, "valid-other-protocols", reference, description, _other_protocols(method))
    reference = method.cite(rules.SEQUENCE_GAP.found()).reference
    if method.counter_modulus > _LONGEST_WRAP_BY_PINGS:
        description = EDGES["counter-wrap"].text
        yield _vector(
            method, "valid-counter-wrap", reference, description, _long_counter_wrap(method)
        )
    if method.counter_modulus and not method.stateless:
        description = "After a loss, datagrams are discarded until the reset"
        yield _vector(method, "loss-recovery", reference, description, _loss_recovery(method))
