"""Takes the names of a link's users out of what the report quotes from the capture.

A finding about a password names its user, and a server may repeat the name when it refuses a login
or hangs up. That helps in a terminal, but the page is made to be passed on.
"""

import re
from collections.abc import Callable
from dataclasses import replace

from ..diagnosis.verdict import Verdict
from ..link.subscriber import Subscriber
from ..text import quoted
from .ladder import Ladder

_STAND_IN = "(user)"
# Text from a capture can hold quotation marks of its own, so this reaches to the very last one.
_QUOTED = re.compile(r'".*"')


def _spellings(name: bytes) -> set[str]:
    """How a name looks in quoted text: whole, and without its Windows domain or its realm."""
    account = name.rpartition(b"\\")[2].partition(b"@")[0]
    return {quoted(each)[1:-1] for each in (name, account) if each}


def _hider(subscriber: Subscriber) -> Callable[[str], str]:
    """A function that returns a text without this subscriber's names."""
    spellings = {each for name in subscriber.all_names() for each in _spellings(name)}
    if not spellings:
        return lambda text: text
    longest_first = "|".join(map(re.escape, sorted(spellings, key=len, reverse=True)))
    # Only whole words count, or the user "al" would spoil "Normal".
    name = re.compile(rf"(?<![^\W_])(?:{longest_first})(?![^\W_])", re.IGNORECASE)
    return lambda text: _QUOTED.sub(lambda quote: name.sub(_STAND_IN, quote[0]), text)


def without_user_names(verdict: Verdict) -> Verdict:
    hide = _hider(verdict.summary.subscriber)
    findings = [
        replace(entry, finding=replace(entry.finding, actual=hide(entry.finding.actual)))
        for entry in verdict.findings
    ]
    return replace(verdict, text=hide(verdict.text), advice=hide(verdict.advice), findings=findings)


def hide_user_names(ladder: Ladder, subscriber: Subscriber) -> None:
    """Change the ladder's labels in place."""
    hide = _hider(subscriber)
    for row in ladder.rows:
        row.text = hide(row.text)
