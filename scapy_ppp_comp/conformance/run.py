"""Runs the cases, and gives each a verdict."""

from collections.abc import Collection, Generator
from dataclasses import dataclass
from fnmatch import fnmatchcase

from ..methods.method import Method
from .cases import cases_for
from .objections import modes_named
from .raw_device_link import NoLink, RawDeviceLink, Recorded
from .tester import SHOULD, Case, Failed, Skipped, Tester
from .transports.streams import LineDown

PASSED = "passed"
FAILED = "failed"
SKIPPED = "skipped"
_NOT_OPENED = "CCP does not open, so only the cases about its negotiation are tried"
# After so many links in a row that would not come back, the device is taken to be gone.
_GIVE_UP = 3


@dataclass
class Verdict:
    """The judgement of one case in one mode."""

    mode: str
    case: Case
    status: str = PASSED
    expected: str = ""
    # What the device did, or why the case was skipped.
    actual: str = ""
    seconds: float = 0.0
    # Whether the device failed a SHOULD and no more.
    is_minor: bool = False


def plan(modes: list[Method], *patterns: str) -> list[tuple[Method, list[Case]]]:
    planned = [
        (m, [case for case in cases_for(m) if any(fnmatchcase(case.name, p) for p in patterns)])
        for m in modes
    ]
    return [(method, cases) for method, cases in planned if cases]


class Run:
    """One pass through the planned cases, each on a link that is negotiated afresh."""

    def __init__(self, link: RawDeviceLink) -> None:
        self._link = link
        self._lost_links = 0
        self._was_up = False
        # The name of each case, with its frames.
        self.recordings: list[tuple[str, list[Recorded]]] = []

    def _keep(self, name: str) -> None:
        self.recordings.append((name, self._link.frames))
        self._link.frames = []

    def verdicts(
        self,
        planned: list[tuple[Method, list[Case]]],
        negotiable: Collection[str] = (),
        patterns: Collection[str] = ("*",),
    ) -> Generator[Verdict, None, None]:
        """Raises NoLink if the link never comes up.

        If the device refuses a mode of a method that is named in `negotiable`, the mode that it
        wants in its place is tested too, with the cases that match one of `patterns`.
        """
        done: set[tuple[str, str]] = set()
        queue = list(planned)
        try:
            for index, (method, cases) in enumerate(queue):
                cases = [case for case in cases if (method.name, case.name) not in done]
                if cases and not self._accepts(method):
                    # Only planned modes lead to others, so a device cannot keep the run going.
                    if method.name in negotiable and index < len(planned):
                        queue += plan(self._wanted_for(method, [m for m, _ in queue]), *patterns)
                    # If it asked for the mode and CCP still did not open, its negotiation is tried.
                    ccp = self._link.peer.ccp
                    asked = ccp.granted == method.option() and not ccp.declined
                    reason = self._link.refusal(_NOT_OPENED) if asked else self._link.refusal()
                    for case in cases:
                        if case.opened or not asked:
                            yield Verdict(method.spec(), case, SKIPPED, actual=reason)
                    cases = [case for case in cases if asked and not case.opened]
                done |= {(method.name, case.name) for case in cases if not case.opened}
                yield from (self._try(method, case) for case in cases)
        finally:
            self._link.close()
            self._keep("closing")

    def _wanted_for(self, refused: Method, known: list[Method]) -> list[Method]:
        options = {method.option() for method in known}
        named = modes_named(self._link.peer.heard)
        return [m for m in named if m.name == refused.name and m.option() not in options][:1]

    def _accepts(self, method: Method) -> bool:
        try:
            accepted = self._lost_links >= _GIVE_UP or self._link.restart(method)
        except NoLink:
            if not self._was_up:
                raise
            # Its cases will say what is wrong.
            return True
        finally:
            self._keep(f"{method.spec()} probe")
        self._was_up = True
        return accepted

    def _try(self, method: Method, case: Case) -> Verdict:
        link, verdict = self._link, Verdict(method.spec(), case)
        started = link.transport.now()
        try:
            if self._lost_links >= _GIVE_UP:
                raise Skipped("the device no longer answers")
            if not link.restart(method if case.opened else None):
                raise Failed("the mode to be accepted, as it was before", link.refusal("a refusal"))
            self._lost_links = 0
            tester = Tester(link, method)
            verdict.actual = case.play(tester) or ""
            tester.settle()
        except Skipped as reason:
            verdict.status, verdict.actual = SKIPPED, str(reason)
        except Failed as failure:
            verdict.status, verdict.expected, verdict.actual = (
                FAILED,
                failure.expected,
                failure.actual,
            )
            verdict.is_minor = case.level == SHOULD and not failure.is_fatal
        except (LineDown, NoLink) as error:
            self._lost_links += isinstance(error, NoLink)
            verdict.status, verdict.expected, verdict.actual = (
                FAILED,
                "the link to stay up",
                str(error),
            )
        if verdict.status == FAILED:
            # Whatever went wrong may outlast a renegotiation, and must not decide the next case.
            link.close()
        verdict.seconds = link.transport.now() - started
        self._keep(f"{method.spec()} {case.name}")
        return verdict
