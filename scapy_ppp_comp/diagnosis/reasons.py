"""Who ended a link and why, from the Terminate-Requests and from pppd's plain lines.

One failure brings several such signs: pppd names it, closes IPCP, hangs up, and then the modem
hangs up too. The reason is the sign that names the earliest stage, or else the first sign.
"""

from collections.abc import Iterator
from enum import Enum, auto
from typing import Final, NamedTuple

from .. import ppp
from ..capture.pppd_log.remarks import Effect, Kind, Remark, Stage
from ..link import termination
from ..link.episode import Episode
from ..link.termination import Ending

_STAGES: Final = list(Stage)
# pppd's line for a Terminate-Request that it has received has these words before the reason.
_BY_PEER: Final = "terminated by peer"
# These lines come with links that work, or with any end of a link.
_ROUTINE: Final = (
    Kind.CONTROL_PROTOCOL_REJECTED,
    Kind.IPV6CP_TIMEOUT,
    Kind.UNKNOWN_PROTOCOL_RECEIVED,
    Kind.UNKNOWN_PROTOCOL_REJECTED_BY_PEER,
)
_REMARKS_QUOTED: Final = 3


class Manner(Enum):
    # Somebody, or a limit that somebody set, ended it.
    NORMAL = auto()
    # An end hung up, and named no failure.
    UNEXPLAINED = auto()
    # The line or the tunnel went away under PPP. Many calls end so on purpose.
    DROPPED = auto()
    FAILURE = auto()


class Reason(NamedTuple):
    """A sign that the link is ending. It is a packet or a remark."""

    manner: Manner
    # The stage that it blames, which is CLOSING if it blames none.
    stage: Stage
    # The end that acted.
    by: str
    source: Ending | Remark

    def position(self) -> tuple[int, int]:
        """A key that sorts packets and remarks in the order of time."""
        if isinstance(self.source, Ending):
            return self.source.result.frame.number, 0
        return self.source.after_frame, self.source.line

    def deed(self) -> str:
        """What goes on from "The link", as in "was cut by remote"."""
        if self.manner is Manner.DROPPED:
            return "was cut by a hang-up of its line or tunnel"
        if self.manner is Manner.FAILURE:
            return f"was cut by {self.by}"
        return f"was hung up {'normally ' if self.manner is Manner.NORMAL else ''}by {self.by}"


def reason_for_end(episode: Episode, came_up: bool, lacks_ipv4: bool) -> Reason | None:
    """Why the link ended, if the episode shows that."""
    signs = sorted(_signs(episode, came_up), key=Reason.position)
    if lacks_ipv4:
        # A link can live on without IPv4, so IPCP's failure counts only if a bad end follows.
        others = [each for each in signs if not _is_about_ipcp(episode, each)]
        if not others or others[0].manner in (Manner.NORMAL, Manner.DROPPED):
            signs = others
    if not signs or signs[0].manner is Manner.NORMAL:
        return signs[0] if signs else None
    return min(signs, key=lambda each: _STAGES.index(each.stage))


def ipcp_ending(episode: Episode) -> Ending | None:
    """The Terminate packet that left IPCP closed."""
    ipcp = episode.exchanges.get(ppp.IPCP)
    if ipcp is None or ipcp.is_open():
        return None
    closings = [
        each for each in (ipcp.taken_down, ipcp.gave_up) if each and each.reason is not None
    ]
    return max(closings, key=Ending.names_failure, default=None)


def telling_remarks(episode: Episode, stage: Stage, reason: Reason | None) -> list[Remark]:
    """The first remark of each kind that reports trouble at this stage, or gives the reason."""
    by_kind: dict[Kind, Remark] = {}
    for remark in episode.remarks:
        kind = remark.kind
        is_trouble = kind.effect in (Effect.TROUBLE, Effect.ENDS_LINK) and kind not in _ROUTINE
        # pppd does not say which protocol's answer it has discarded.
        is_of_stage = kind.stage is stage or kind is Kind.ANSWER_DISCARDED
        if is_trouble and is_of_stage and kind.stage is not Stage.CLOSING:
            by_kind.setdefault(kind, remark)
    remarks = list(by_kind.values())[:_REMARKS_QUOTED]
    if reason is not None and isinstance(reason.source, Remark) and reason.source not in remarks:
        remarks.append(reason.source)
    return remarks


def quote(remarks: list[Remark]) -> str:
    """For example: the log says "Modem hangup" (line 12)."""
    return "the log says " + " and ".join(f'"{each.text}" (line {each.line})' for each in remarks)


def repeats_a_packet(remark: Remark, text: str) -> bool:
    """Whether the remark says no more than a Terminate-Request that this text quotes."""
    said = _peers_words(remark) if _BY_PEER in remark.text else remark.text
    return f'"{said}"' in text or (not said and "hung up" in text)


def _signs(episode: Episode, came_up: bool) -> Iterator[Reason]:
    hang_ups = [each for each in (episode.hang_up, episode.crossing_hang_up) if each is not None]
    ipcp = ipcp_ending(episode)
    if ipcp is not None and ipcp.names_failure():
        yield _of_packet(ipcp, False)._replace(stage=Stage.NETWORK)
    elif ipcp is not None and hang_ups:
        yield _of_packet(ipcp, came_up)
    for ccp in episode.ccp_exchanges() if hang_ups and not episode.has_native_packets else []:
        # Windows says in CCP that it lacks encryption, and then hangs up without an error.
        if ccp.gave_up is not None and ccp.gave_up.blames_ccp():
            yield _of_packet(ccp.gave_up, came_up)
    yield from (_of_packet(each, came_up) for each in hang_ups)
    for remark in episode.remarks:
        if remark.kind.effect is Effect.ENDS_LINK:
            yield _of_remark(remark, came_up)


def _is_about_ipcp(episode: Episode, sign: Reason) -> bool:
    return sign.stage is Stage.NETWORK and sign.source is not episode.hang_up


def _of_packet(ending: Ending, came_up: bool) -> Reason:
    manner, stage = _meaning(ending.reason or b"", came_up)
    return Reason(manner, stage, ending.result.sender_in_words(), ending)


def _of_remark(remark: Remark, came_up: bool) -> Reason:
    kind, by = remark.kind, "remote" if _BY_PEER in remark.text else "local"
    manner, stage = Manner.FAILURE, kind.stage
    if kind is Kind.PEER_HUNG_UP:
        manner, stage = _meaning(_peers_words(remark).encode(), came_up)
    elif kind is Kind.MODEM_HANGUP or "SIGHUP" in remark.text:
        manner = Manner.DROPPED
    elif kind in (Kind.STOPPED_BY_SIGNAL, Kind.LIMIT_REACHED):
        manner = Manner.NORMAL
    return Reason(manner, stage, by, remark)


def _peers_words(remark: Remark) -> str:
    return remark.text.partition(_BY_PEER)[2].strip(" ().")


def _meaning(reason: bytes, came_up: bool) -> tuple[Manner, Stage]:
    """What the data of a Terminate-Request says about the link."""
    if termination.is_administrative(reason):
        return Manner.NORMAL, Stage.CLOSING
    if came_up and reason == b"No network protocols running":
        # pppd says this whenever IPCP has been closed, as the peer may do to hang up.
        return Manner.UNEXPLAINED, Stage.CLOSING
    stage = termination.stage_blamed(reason)
    is_failure = stage is not Stage.CLOSING or termination.names_failure(reason)
    return Manner.FAILURE if is_failure else Manner.UNEXPLAINED, stage
