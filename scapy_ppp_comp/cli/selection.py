"""--link: which links the user has picked, and what became of them.

Every link is still followed, because the frames of one can bear on another, as in a multilink
bundle. The choice is made afterwards, among the results. It goes by the name alone, which a link
has from its first frame on, so it works in a pipe too.
"""

import shlex
from collections.abc import Sequence

from .. import limits
from ..bounded import Bounded
from ..capture.frames import SNAPPED, Link
from ..errors import UnusableInput
from ..link.results import Result
from ..link.table import LinkSummary, LinkTable, summary_of
from ..text import counted, printable

_END_OF_NAME = "$"
_BUNDLES_NAMED = 3


def _holds(name: str, text: str) -> bool:
    """Whether a name, as it is printed or as JSON has it, holds the text in any case."""
    text = text.casefold()
    forms = name.casefold(), printable(name).casefold()
    if text.endswith(_END_OF_NAME) and any(form.endswith(text[:-1]) for form in forms):
        return True
    return any(text in form for form in forms)


class Selection:
    """The links whose names hold one of `texts`. Without any text, all links are picked.

    The decoder's own counts are of the whole capture, so the same counts are kept here for the
    picked links.
    """

    def __init__(self, texts: Sequence[str], table: LinkTable) -> None:
        self.texts = list(dict.fromkeys(texts))
        # How many frames the picked links have had, and how many of those the snap length has cut.
        self.frames = self.snapped = 0
        # How often a picked link was dropped to make room, and how many `summaries` leaves out.
        self.dropped = self.left_out = 0
        self._table = table
        self._unmatched = list(self.texts)
        self._is_picked: Bounded[str, bool] = Bounded()
        # The table forgets closed links when it has too many, whether they are picked or not.
        self._closed: set[Link] = set()
        # The bundles that are not picked, each with a member that is.
        self._missed_bundles: Bounded[str, str] = Bounded(_BUNDLES_NAMED)
        if self.texts:
            table.on_close.append(self._note_closed)

    def picks(self, link: Link) -> bool:
        is_picked = self._is_picked.get(link.name)
        if is_picked is None:
            matching = [text for text in self.texts if _holds(link.name, text)]
            self._unmatched = [text for text in self._unmatched if text not in matching]
            is_picked = bool(matching) or not self.texts
            self._is_picked.put(link.name, is_picked)
        return is_picked

    def take(self, results: list[Result]) -> list[Result]:
        """Count the results of the picked links, and return them."""
        if not self.texts:
            return results
        picked = []
        for result in results:
            frame = result.frame
            if self.picks(result.link):
                picked.append(result)
                self.snapped += frame.damage is not None and frame.damage.rule is SNAPPED
            elif (member := frame.origin.link) and member is not result.link and self.picks(member):
                self._missed_bundles.put(result.link.name, member.name)
        self.frames += len(picked)
        return picked

    def summaries(self) -> list[LinkSummary]:
        """The summaries of the picked links, in the order of their first frames."""
        if not self.texts:
            return self._table.summaries()
        followed = [each.link for each in self._table.followers() if self.picks(each.link)]
        links = sorted({*self._closed, *followed}, key=lambda link: link.number)
        return [summary_of(link) for link in links]

    def require_a_match(self) -> None:
        """At the end of the capture, refuse a choice that has picked nothing."""
        if self.texts and not self.summaries():
            texts = " or ".join(f"'{text}'" for text in self.texts)
            count = self._table.count
            hint = f"ppp-comp links lists the capture's {counted(count, 'link')}"
            raise UnusableInput(
                f"no link's name holds {texts}; {hint if count else 'the capture has no PPP link'}"
            )

    def remarks(self) -> list[str]:
        """Where the choice has picked less than the user may think.

        These are for the terminal alone, since a text that matches no link may be a user's name.
        """
        return [f"no link's name holds '{text}'" for text in self._unmatched] + [
            f"{member} is a member of a bundle; for its packets, add "
            f"--link {shlex.quote(bundle + _END_OF_NAME)}"
            for bundle, member in self._missed_bundles.entries.items()
        ]

    def _note_closed(self, link: Link, was_dropped: bool) -> None:
        if not self.picks(link):
            return
        self.dropped += was_dropped
        if len(self._closed) < limits.LINK_SUMMARIES:
            self._closed.add(link)
        elif link not in self._closed:
            self.left_out += 1
