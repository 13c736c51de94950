"""What each end asked for in one CCP negotiation, and what became of it."""

from dataclasses import dataclass
from typing import Final

from .. import ppp
from ..methods import registry
from ..text import counted
from ..words import option_in_words, options_in_words
from . import ends
from .results import Result

# RFC 1661 section 4.6 suggests giving up after ten requests.
_MAX_CONFIGURE: Final = 10
# One or two repeats can cross the answer, or follow its loss.
_SEVERAL: Final = 3
# More than any device has methods; it bounds the memory and the sentence.
_KEPT: Final = 16

_UNANSWERED: Final = "got no answer"
_ACCEPTED: Final = "accepted it"
_REJECTED: Final = "rejected it"


@dataclass
class _Offer:
    """One option of one end. An empty request counts as the option b""."""

    option: bytes
    # Who asked and who answers, and the frame that last had the option.
    asker: str
    answerer: str
    result: Result
    identifier: int = -1
    fate: str = _UNANSWERED
    requests: int = 0
    # How often it was requested after it had been refused.
    returns: int = 0

    def is_refused(self) -> bool:
        return self.fate not in (_UNANSWERED, _ACCEPTED)

    def outcome(self) -> str:
        if self.fate != _UNANSWERED:
            return f"and {self.answerer} {self.fate}"
        return (
            f"{self.requests} times, and got no answer" if self.requests > 1 else "with no answer"
        )


class Offers:
    """Without directions, a reply goes to the requests that its identifier and options fit."""

    def __init__(self) -> None:
        # By the direction of the request, and the option.
        self._offers: dict[tuple[int | None, bytes], _Offer] = {}
        self.first_request: Result | None = None
        # An end has shown that it does not run CCP at all.
        self.ccp_refused = False

    def request(self, packet: ppp.Control, result: Result) -> None:
        self.first_request = self.first_request or result
        for option in _options(packet):
            offer = _Offer(option, ends.sender(result), ends.peer(result), result)
            offer = self._keep(result.direction, offer)
            offer.result, offer.identifier = result, packet.identifier
            offer.requests += 1
            offer.returns += offer.is_refused()

    def reply(self, packet: ppp.Control, result: Result) -> None:
        """A Configure-Ack or -Reject quotes its options, so the request need not have been seen."""
        if packet.code == ppp.CONFIGURE_NAK:
            self._nak(packet, result)
            return
        for option in _options(packet):
            offer = _Offer(option, ends.peer(result), ends.sender(result), result)
            offer = self._keep(ends.reverse(result), offer)
            offer.fate = _ACCEPTED if packet.code == ppp.CONFIGURE_ACK else _REJECTED

    def _nak(self, packet: ppp.Control, result: Result) -> None:
        asked = [each for each in self._answered_by(result) if each.identifier == packet.identifier]
        proposed = {option[:1]: option for option in _options(packet)}
        for offer in [each for each in asked if each.option[:1] in proposed] or asked:
            instead = proposed.get(offer.option[:1], packet.data)
            offer.fate = f"proposed {options_in_words(instead)} instead"
            if instead == offer.option:
                offer.fate = "refused it, yet proposed the very same"

    def refuse_ccp(self, how: str, result: Result) -> None:
        self.ccp_refused = True
        for offer in self._answered_by(result):
            if offer.fate == _UNANSWERED:
                offer.fate = f"does not run CCP ({how})"

    def _keep(self, direction: int | None, offer: _Offer) -> _Offer:
        key = direction, offer.option
        if len(self._offers) < _KEPT:
            return self._offers.setdefault(key, offer)
        return self._offers.get(key, offer)

    def _answered_by(self, reply: Result) -> list[_Offer]:
        return [offer for (way, _), offer in self._offers.items() if way == ends.reverse(reply)]

    def _methods(self) -> list[_Offer]:
        return [offer for offer in self._offers.values() if offer.option]

    def wants_method(self) -> bool:
        return bool(self._methods())

    def wants_encryption(self) -> bool:
        methods = (registry.from_option(offer.option) for offer in self._methods())
        return any(method is not None and method.encrypted for method in methods)

    def is_declined(self) -> bool:
        """One end has no use for CCP: it does not run it, or never asks for a method."""
        wanting = {way for way, option in self._offers if option}
        return self.ccp_refused or any(way not in wanting for way, _ in self._offers)

    def has_agreement(self) -> bool:
        return any(offer.fate == _ACCEPTED for offer in self._methods())

    def has_dispute(self) -> bool:
        """An option was refused, or two requests have no type of option in common."""
        kinds = [{option[:1] for way, option in self._offers if way == each} for each in (0, 1)]
        disjoint = all(kinds) and not kinds[0] & kinds[1]
        return disjoint or any(offer.is_refused() for offer in self._offers.values())

    def is_exhausted(self) -> bool:
        """Nothing was accepted, and an end has had all that it asked for rejected."""
        fates = [
            {offer.fate for (way, option), offer in self._offers.items() if way == each and option}
            for each in (0, 1, None)
        ]
        return {_REJECTED} in fates and not self.has_agreement()

    def is_ignored(self) -> bool:
        offers = self._offers.values()
        return any(each.fate == _UNANSWERED and each.requests >= _SEVERAL for each in offers)

    def loop(self) -> tuple[Result, str] | None:
        """The last request for the option that keeps coming back, and what to say about it."""
        looping = [
            offer
            for offer in self._offers.values()
            if offer.returns >= _SEVERAL
            or (offer.requests > _MAX_CONFIGURE and offer.fate != _UNANSWERED)
        ]
        if not looping:
            return None
        offer = max(looping, key=lambda each: (each.returns, each.requests))
        name = f"option {offer.option[0]}" if offer.option else "no option"
        words = option_in_words(offer.option)
        what = name if words == name else f"{name} ({words})"
        times = counted(offer.requests, "time")
        text = f"{offer.asker} asked {times} for {what}, although {offer.answerer} {offer.fate}"
        return offer.result, text

    def clauses(self) -> list[str]:
        """A clause for each end and outcome."""
        groups: dict[tuple[int | None, str, str], list[str]] = {}
        for (way, option), offer in self._offers.items():
            # An end that has run out of methods sends an empty request, which tells nothing new.
            if option or not any(each == way and other for each, other in self._offers):
                key = way, offer.asker, offer.outcome()
                groups.setdefault(key, []).append(option_in_words(option))
        return [
            f"{asker} asked for {_either(options)}, {outcome}"
            for (_, asker, outcome), options in groups.items()
        ]


def _options(packet: ppp.Control) -> list[bytes]:
    return list(dict.fromkeys(ppp.split_options(packet.data)[0])) or [b""]


def _either(options: list[str]) -> str:
    """An option's own words have commas, so several need brackets."""
    return options[0] if len(options) == 1 else " or ".join(f"[{each}]" for each in options)
