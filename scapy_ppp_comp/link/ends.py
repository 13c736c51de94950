"""How a sentence about a frame names the two ends, and what kind of source the frame is from."""

from .results import Result


def sender(result: Result) -> str:
    """The name of the end that sent the frame."""
    return "one end" if result.direction is None else result.link.ends[result.direction]


def peer(result: Result) -> str:
    """The name of the end that the frame was sent to."""
    return "the other end" if result.direction is None else result.link.ends[1 - result.direction]


def reverse(result: Result) -> int | None:
    """The direction of the packets that this one answers."""
    return None if result.direction is None else 1 - result.direction


def is_logged(result: Result) -> bool:
    """Whether the frame was rebuilt from pppd's log.

    A log shows no datagrams and may be an excerpt, so nothing follows from what it lacks.
    """
    link = result.frame.origin.link
    return link is not None and link.from_log
