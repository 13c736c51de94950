"""The causes of a failed link in their order, and how an episode's own are found."""

from dataclasses import dataclass
from typing import Final

from ..findings import NOTE, Finding, Rule
from ..link import ends
from ..link import rules as link_rules
from ..link.episode import Episode
from ..link.results import Result
from ..methods import rules as method_rules
from . import rules
from .ccp_failures import ccp_failures, unfinished_request
from .link_failures import link_failures


@dataclass(frozen=True)
class Cause:
    """A kind of finding that can be the reason why a link failed."""

    rule: Rule
    # It shows in the datagrams. The others keep datagrams from flowing, and are over once they do.
    in_traffic: bool = False
    # Even as a mere note, it tells why a link that works has nothing compressed.
    explains_no_compression: bool = False


# A cause comes before its symptoms: frames that are too long bring resets, and those a hang-up.
CAUSES: Final = (
    Cause(rules.AUTHENTICATION_FAILED),
    Cause(rules.GARBLED, in_traffic=True),
    Cause(method_rules.DATAGRAM_TOO_LONG, in_traffic=True),
    Cause(link_rules.RESET_STORM, in_traffic=True),
    Cause(rules.LOOP),
    Cause(rules.NO_COMMON_METHOD, explains_no_compression=True),
    Cause(link_rules.CLOSED_AFTER_VALID),
    Cause(rules.CCP_RESTARTED),
    Cause(rules.UNANSWERED),
    Cause(rules.LINK_TERMINATED),
    Cause(link_rules.CCP_REFUSED, explains_no_compression=True),
    Cause(link_rules.NO_METHOD, explains_no_compression=True),
    Cause(rules.UNFINISHED),
)
_RANKS: Final = {cause.rule.id: rank for rank, cause in enumerate(CAUSES)}


def rank(finding: Finding) -> int:
    """The finding's place among the causes. One that is no cause comes after them all."""
    return _RANKS.get(finding.id, len(CAUSES))


def cause_of(finding: Finding) -> Cause | None:
    return CAUSES[_RANKS[finding.id]] if finding.id in _RANKS else None


def diagnose(episode: Episode) -> list[tuple[Result, Finding]]:
    """Why an episode failed, if it did: each finding with its frame, the most telling first.

    The first failure in setting the link up explains those that follow from it, so these are only
    notes. The result depends on nothing but the episode, which is left unchanged.
    """
    failures = [*link_failures(episode), *ccp_failures(episode)]
    diagnosis, is_explained = [], False
    for result, finding in sorted(failures, key=lambda failure: rank(failure[1])):
        if CAUSES[rank(finding)].in_traffic:
            diagnosis.append((result, finding))
        else:
            diagnosis.append((result, finding.as_note() if is_explained else finding))
            is_explained = is_explained or finding.severity != NOTE
    for ccp in [] if is_explained else episode.ccp_exchanges():
        # A log may be an excerpt, and without directions the state of CCP is only an estimate.
        request = unfinished_request(ccp)
        if request is not None and request.direction is not None and not ends.is_logged(request):
            diagnosis.append((request, rules.UNFINISHED.found()))
    return diagnosis
