"""What may be said of a datagram while the capture may lack a negotiation.

A negotiation starts the history and the sequence numbers again, and may change the method. A
datagram that is read without knowing that seems to break the RFC, and its packet may be garbage.
So while a direction is in doubt its sender gets no error, and a packet that nothing vouches for
gets a warning.
"""

from dataclasses import replace
from typing import Final

from ..findings import ERROR, NOBODY, NOTE, WARNING, Finding
from ..methods.deflate import BEYOND_WINDOW
from ..methods.reception import DECODED, UNDECODABLE, Reception
from ..methods.rules import HISTORY_KEPT, HISTORY_NUMBER
from ..salvage import checksums, method_fit
from ..salvage.detection import is_doubted
from ..salvage.proof import is_confirmed
from ..salvage.rules import UNCONFIRMED
from ..salvage.sequence import jumps_far
from ..salvage.unknown import stands_alone

# Each end sends at least a Configure-Request and a Configure-Ack.
_FRAMES_OF_A_NEGOTIATION: Final = 2
# The excuses for an error. Each ends the sentence "a fault unless ...".
LACKS_NEGOTIATION: Final = "the capture lacks a new Configure-Ack"
LACKS_NEW_START: Final = "the capture lacks a reset or a negotiation that came before it"
# The rules that a datagram can break only by the values of its method's option.
_ABOUT_OPTIONS: Final = (BEYOND_WINDOW, HISTORY_KEPT, HISTORY_NUMBER)
_MAY_BE_MISREAD: Final = UNCONFIRMED.found(
    actual="it is wrong if the capture lacks a negotiation or a reset that came before it"
)


class Doubt:
    """How far one direction's datagrams can be taken at face value. It has three levels:

    1. From a Configure-Ack until the first sign of a loss, wholly.
    2. From `begin` until the datagrams have proven their method, not at all: the doubt `remains`.
    3. Otherwise the method is right, but a sequence number may have fitted by chance. A packet
       that looks odd, and that no checksum covers, then gets a warning.

    `inspector` knows which protocols the link uses.
    """

    def __init__(self, inspector: checksums.Inspector) -> None:
        self._inspector = inspector
        # A negotiation has begun since the method was chosen. The method stays for the datagrams
        # in flight. `agreed_methods.py` or `undirected.py` replaces it when they no longer fit.
        self.method_is_outdated = False
        # How well the datagrams have fitted their method since the doubt began.
        self._fit = method_fit.PROVEN
        # The capture has a Configure-Ack of this direction's sender.
        self._has_ack = False
        # It has, and nothing suggests that it lacks any frame since.
        self._lacks_no_frame = False
        # A tunnel has numbered all of its sender's frames since that Ack, and none is missing.
        self.is_gapless = False
        # The sender has yet to send a datagram that is faultless, or in order, by that method.
        self._is_untried = False
        # A negotiation may be missing. Even once the method is proven, its options are not.
        self.options_may_differ = False

    def end(self, is_numbered: bool = False) -> None:
        """Take a Configure-Ack, which leaves no doubt about the method or the history.

        `is_numbered` says that a tunnel numbers its sender's frames.
        """
        self.is_gapless, self._is_untried, self.options_may_differ = is_numbered, True, False
        self._fit, self._has_ack, self._lacks_no_frame = method_fit.PROVEN, True, True
        self.method_is_outdated = False

    def begin(self) -> None:
        """Put the direction in doubt, until its datagrams prove their method again."""
        self._fit, self._lacks_no_frame = 0, False

    def remains(self) -> bool:
        return self._fit < method_fit.PROVEN

    def is_certain(self) -> bool:
        """Whether nothing suggests that the datagrams are read by the wrong method."""
        return not (self.method_is_outdated or self.remains())

    def fork(self, inspector: checksums.Inspector) -> "Doubt":
        twin = Doubt(inspector)
        twin.method_is_outdated, twin._fit = self.method_is_outdated, self._fit
        twin._has_ack, twin._lacks_no_frame = self._has_ack, self._lacks_no_frame
        twin._is_untried, twin.options_may_differ = self._is_untried, self.options_may_differ
        return twin

    def note_loss(self) -> None:
        """A frame of either direction seems lost or misplaced, so others may be so unseen."""
        self._lacks_no_frame = False

    def note_gap(self, missing_frames: int) -> None:
        """Take a gap in a tunnel's own sequence numbers, which count control packets too."""
        self.is_gapless = False
        if missing_frames >= _FRAMES_OF_A_NEGOTIATION:
            self.begin()
            self.options_may_differ = True

    def follow(self, reception: Reception) -> None:
        """Take the direction's next datagram as evidence for or against its method."""
        if reception.in_order or not reception.findings:
            self._is_untried = False
        if reception.loss:
            self.note_loss()
        # A sender that has never used its method rightly is likelier to be wrong than to have
        # negotiated again.
        may_have_negotiated = not (self.is_gapless or self._is_untried)
        if may_have_negotiated and reception.findings and _may_follow_negotiation(reception):
            self.begin()
            self.options_may_differ = self.options_may_differ or jumps_far(reception)
        if not self.remains():
            return
        fit, is_decoded = method_fit.after(self._fit, reception), reception.status == DECODED
        if is_decoded and reception.method is not None and reception.method.has_crc:
            self._fit = method_fit.PROVEN
        elif is_decoded or reception.in_order or fit < self._fit:
            # LZS data often parses behind the wrong header too, so parsing alone is no evidence.
            self._fit = fit

    def qualify(self, reception: Reception) -> Reception:
        """What may be said of the datagram that was followed last."""
        if not self.is_certain():
            reception = without_errors(reception, LACKS_NEGOTIATION)
        elif self.options_may_differ and reception.findings:
            findings = [
                excused(each, LACKS_NEGOTIATION) if each.rule in _ABOUT_OPTIONS else each
                for each in reception.findings
            ]
            reception = reception.with_findings(tuple(findings))
        if self._lacks_no_frame or reception.status != DECODED:
            return reception
        if self.remains():
            is_suspect = self.has_new_protocol(reception) or rests_on_history(reception)
        else:
            # Without the Ack, the capture is likely to lack the negotiation of the protocols too.
            is_surprise = self._has_ack and self.has_new_protocol(reception)
            is_suspect = is_surprise or reception.has(UNCONFIRMED.id)
        return with_warning(reception, _MAY_BE_MISREAD) if is_suspect else reception

    def has_new_protocol(self, reception: Reception) -> bool:
        """Whether a packet has no checksum, and a protocol that the link is not known to use."""
        method = reception.method
        if reception.status != DECODED or reception.proof != checksums.NOTHING or method is None:
            return False
        return not (method.has_crc or self._inspector.knows(reception.protocol))


def _may_follow_negotiation(reception: Reception) -> bool:
    """Whether a datagram's number jumps as it would after a negotiation.

    A method without numbers does not show how much a loss has taken, so there any loss counts.
    """
    method = reception.method
    if method is None or not method.counter_modulus:
        return reception.loss
    return jumps_far(reception)


def fits_its_method(reception: Reception) -> bool:
    """Whether nothing suggests that the datagram was read by the wrong method."""
    if reception.in_order and reception.partial is not None:
        # It parses and has the right number. Only an earlier loss keeps it from being decoded.
        return True
    if reception.status == UNDECODABLE or reception.loss or is_doubted(reception):
        return False
    return all(finding.severity == NOTE for finding in reception.findings)


def rests_on_history(reception: Reception) -> bool:
    """Whether a packet copies from the history, and no checksum covers all of it."""
    method, datagram = reception.method, reception.datagram
    if reception.status != DECODED or method is None or datagram is None:
        return False
    return not (is_confirmed(method, reception.proof) or stands_alone(method, datagram.octets))


def with_warning(reception: Reception, reason: Finding) -> Reception:
    """Warn that a packet is unconfirmed: for the reason that it has already, or else for this."""
    own = [finding for finding in reception.findings if finding.id == UNCONFIRMED.id]
    others = [finding for finding in reception.findings if finding.id != UNCONFIRMED.id]
    warning = replace(own[0] if own else reception.cite(reason), severity=WARNING)
    return reception.with_findings((*others, warning))


def without_errors(reception: Reception, excuse: str) -> Reception:
    """The reception with each error turned into a warning, which names the excuse."""
    if not any(finding.severity == ERROR for finding in reception.findings):
        return reception
    return reception.with_findings(tuple(excused(each, excuse) for each in reception.findings))


def excused(finding: Finding, excuse: str) -> Finding:
    """The finding as a warning that names the excuse, if it is an error."""
    return finding.unproven(excuse, NOBODY) if finding.severity == ERROR else finding
