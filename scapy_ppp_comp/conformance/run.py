"""Runs the cases, and gives each a verdict."""

from collections.abc import Callable, Collection, Generator, Iterator
from dataclasses import dataclass
from enum import Enum, auto
from fnmatch import fnmatchcase

from .. import ppp
from ..capture.records import RECEIVED, SENT
from ..methods.method import Method
from .case import SHOULD, Case, Exhibit, Failed, Skipped
from .cases import cases_for
from .known_failures import KnownFailure
from .objections import modes_named
from .pinger import Pinger, SlowedDown
from .raw_device_link import NoLink, RawDeviceLink, Recorded
from .tester import Tester
from .transports.transport import LineDown

PASSED = "passed"
FAILED = "failed"
SKIPPED = "skipped"
_NOT_OPENED = "CCP does not open, so only the cases about its negotiation are tried"
# After so many calls in a row that bring no link, the device is taken to be gone.
_GIVE_UP = 3

Plan = list[tuple[Method, list[Case]]]
# Takes the name of a case, and some of its frames.
Recorder = Callable[[str, list[Recorded]], None]


class Extent(Enum):
    """Which cases the reason for a skip holds for."""

    CASE = auto()
    # The device has refused the mode.
    MODE = auto()
    # All later cases that rely on pings, in every mode.
    PINGS = auto()
    # All later cases, because the device is gone.
    RUN = auto()


@dataclass
class Verdict:
    """The judgement of one case in one mode."""

    mode: str
    case: Case
    status: str = PASSED
    # What the device did, or why the case was skipped.
    actual: str = ""
    failure: Failed | None = None
    seconds: float = 0.0
    extent: Extent = Extent.CASE
    # Whether --known-failures lists the case.
    is_listed: bool = False
    # The modes in which the device received and sent, if CCP was open.
    modes: tuple[str, str] | None = None
    # The numbers of the case's frames in the run's capture.
    frames: range = range(0)
    # Something that this case showed about the whole run.
    notice: str = ""

    @property
    def expected(self) -> str:
        return self.failure.expected if self.failure else ""

    @property
    def is_known_failure(self) -> bool:
        return self.status == FAILED and self.is_listed

    @property
    def is_new_failure(self) -> bool:
        return self.status == FAILED and not self.is_listed

    @property
    def is_minor(self) -> bool:
        """Whether the device failed a SHOULD and no more."""
        return self.failure is not None and self.case.level == SHOULD and not self.failure.is_fatal


def plan(modes: list[Method], *patterns: str) -> Plan:
    planned = [
        (m, [case for case in cases_for(m) if any(fnmatchcase(case.name, p) for p in patterns)])
        for m in modes
    ]
    return [(method, cases) for method, cases in planned if cases]


def _last_frames(frames: list[Recorded]) -> list[Exhibit]:
    """The last frame in each direction, leaving out those that only keep the link up."""
    upkeep = (ppp.LCP, ppp.IPCP, ppp.PAP, ppp.CHAP)
    last = {f.direction: f for f in frames if ppp.split_protocol(f.frame)[0] not in upkeep}
    verbs = {SENT: "sent", RECEIVED: "received"}
    return [
        Exhibit(f"frame {each.number}, the last {verbs[each.direction]}", each.frame)
        for each in sorted(last.values(), key=lambda each: each.number)
    ]


class Run:
    """One pass through the planned cases, each on a link that is negotiated afresh."""

    def __init__(
        self,
        link: RawDeviceLink,
        recorder: Recorder | None = None,
        target: bytes | None = None,
        known_failures: Collection[KnownFailure] = (),
    ) -> None:
        self._link = link
        self._recorder = recorder
        self._known_failures = known_failures
        self._pinger = Pinger(link, target)
        self._was_up = False
        # Why the link is gone for good, once it is.
        self._gone = ""
        # The name of the last case, if the device hung or dropped the link in it.
        self._fatal_case = ""
        # The mode and the case that have been begun, and have no verdict yet.
        self._under_way: tuple[Method, Case] | None = None

    @property
    def obstacle(self) -> str:
        """What kept the run from testing the device, if anything did."""
        return self._gone or self._pinger.obstacle

    @property
    def unfinished(self) -> str:
        """How far the case under way has come, if it is one that can tell."""
        if self._under_way is None:
            return ""
        method, case = self._under_way
        return (
            f"{case.name} of {method.spec()} stopped after {case.so_far()}" if case.so_far else ""
        )

    def _keep(self, name: str) -> None:
        frames, self._link.frames = self._link.frames, []
        if self._recorder is not None:
            self._recorder(name, frames)

    def verdicts(
        self,
        planned: Plan,
        negotiable: Collection[str] = (),
        plan_for: Callable[[list[Method]], Plan] = lambda modes: plan(modes, "*"),
    ) -> Generator[Verdict, None, None]:
        """Raises NoLink if the link never comes up.

        If the device refuses a mode of a method that is named in `negotiable`, the mode that it
        wants in its place is tested too, with the cases that `plan_for` gives.
        """
        done: set[tuple[str, str]] = set()
        queue = list(planned)
        try:
            for index, (method, cases) in enumerate(queue):
                cases = [case for case in cases if (method.name, case.name) not in done]
                if cases and not self._accepts(method):
                    # Only planned modes lead to others, so a device cannot keep the run going.
                    if method.name in negotiable and index < len(planned):
                        queue += plan_for(self._wanted_for(method, [m for m, _ in queue]))
                    # If it asked for the mode and CCP still did not open, its negotiation is tried.
                    ccp = self._link.peer.ccp
                    asked = ccp.granted == method.option() and not ccp.declined
                    reason = self._link.refusal(_NOT_OPENED) if asked else self._link.refusal()
                    for case in cases:
                        if case.opened or not asked:
                            yield Verdict(method.spec(), case, SKIPPED, reason, extent=Extent.MODE)
                    cases = [case for case in cases if asked and not case.opened]
                done |= {(method.name, case.name) for case in cases if not case.opened}
                yield from self._judge_each(method, cases)
        finally:
            self._link.close()
            self._keep("closing")

    def _wanted_for(self, refused: Method, known: list[Method]) -> list[Method]:
        options = {method.option() for method in known}
        named = modes_named(self._link.peer.heard)
        return [m for m in named if m.name == refused.name and m.option() not in options][:1]

    def _accepts(self, method: Method) -> bool:
        try:
            accepted = self._restart(method) if self._was_up else self._link.restart(method)
        except Skipped:
            # Its cases will say what is wrong.
            return True
        finally:
            self._keep(f"{method.spec()} probe")
        self._was_up = True
        return accepted

    def _restart(self, method: Method | None) -> bool:
        """Bring the link up once more. Raises Skipped if the device takes no further call.

        That breaks no RFC: pppd without `persist` does it, and so does a modem. If the device
        has crashed, the case in which it did has failed already.
        """
        if self._link.is_open:
            when = "when LCP started again"
        elif self._fatal_case:
            when = f"after the link went down in {self._fatal_case}"
        else:
            when = "after the tester hung up"
        for calls_left in reversed(range(0 if self._gone else _GIVE_UP)):
            try:
                return self._link.restart(method)
            except NoLink as error:
                self._link.hang_up()
                if not calls_left:
                    self._gone = f"the device did not come back {when} ({error})"
        raise Skipped(self._gone)

    def _judge_each(self, method: Method, cases: list[Case]) -> Iterator[Verdict]:
        link = self._link
        for case in cases:
            started, first_frame, pause = link.transport.now(), link.frame_count, self._pinger.pause
            self._under_way = method, case
            self._pinger.begin_case()
            verdict = self._judge(method, case)
            self._under_way = None
            verdict.frames = range(first_frame + 1, link.frame_count + 1)
            verdict.is_listed = any(k.covers(method, case.name) for k in self._known_failures)
            if self._pinger.pause != pause and not self._pinger.obstacle:
                verdict.notice = (
                    "the device limits the rate of pings, "
                    f"so from here on they are {self._pinger.pause:g} s apart"
                )
            self._fatal_case = case.name if verdict.failure and verdict.failure.is_fatal else ""
            if verdict.status == FAILED:
                # What went wrong may outlast a renegotiation, and must not decide the next case.
                link.hang_up()
            verdict.seconds = link.transport.now() - started
            self._keep(f"{method.spec()} {case.name}")
            yield verdict

    def _judge(self, method: Method, case: Case) -> Verdict:
        """Each round that ends in SlowedDown has a slower pace, and there are only a few paces."""
        while True:
            verdict = Verdict(method.spec(), case)
            try:
                self._play(method, verdict)
            except SlowedDown:
                self._keep(f"{method.spec()} {case.name}, too fast")
                continue
            except Skipped as reason:
                verdict.status, verdict.actual, verdict.failure = SKIPPED, str(reason), None
                if verdict.actual == self._gone:
                    verdict.extent = Extent.RUN
                elif verdict.actual == self._pinger.obstacle:
                    verdict.extent = Extent.PINGS
            return verdict

    def _play(self, method: Method, verdict: Verdict) -> None:
        link, case = self._link, verdict.case
        is_accepted = self._restart(method if case.opened else None)
        tester = Tester(
            link, method, self._pinger, lambda: self._keep(f"{verdict.mode} {case.name}")
        )
        verdict.modes = tester.modes()
        try:
            if not is_accepted:
                raise Failed("the mode to be accepted, as it was before", link.refusal("a refusal"))
            verdict.actual = case.play(tester) or ""
            tester.settle()
        except Failed as failure:
            verdict.failure = failure
        except (LineDown, NoLink) as error:
            verdict.failure = Failed("the link to stay up", str(error), is_fatal=True)
        if verdict.failure is not None:
            failed = verdict.failure
            verdict.status, verdict.actual = FAILED, failed.actual
            failed.exhibits = failed.exhibits or _last_frames(link.frames)
            failed.waited = failed.waited or tester.waited
            # A traceback would keep the tester, and all that it has heard, until the run ends.
            failed.__traceback__ = failed.__context__ = None
        elif tester.saw_a_discard:
            # The pass may rest on a missing reply, which proves nothing if pings get lost anyway.
            self._pinger.rule_out_ping_trouble(method)
