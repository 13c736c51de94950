"""ppp-comp test."""

import argparse
import random
import sys
from collections.abc import Callable
from contextlib import ExitStack, closing

from ..capture.files.output import refuse_to_overwrite, whole_file
from ..conformance import defaults, output
from ..conformance.authentication import credentials_for
from ..conformance.cases import soak
from ..conformance.known_failures import KnownFailure, read_known_failures
from ..conformance.raw_device_link import NoLink, RawDeviceLink
from ..conformance.run import SKIPPED, Plan, Run, Verdict, plan
from ..conformance.transports.table import transport_for
from ..errors import UnusableInput
from ..methods import registry
from ..methods.method import Method
from ..text import printable
from .craft import all_chosen_modes, chosen_modes
from .progress_bar import ProgressBar


class Incomplete(UnusableInput):
    """The link came up, but something that breaks no RFC kept cases from running."""


def _planner(options: argparse.Namespace, modes: list[Method]) -> Callable[[list[Method]], Plan]:
    """What gives the cases for some modes: those of --method, and later the device's own."""
    if options.soak is not None:
        if options.case:
            raise UnusableInput("--soak takes the place of the cases, so leave out --case")
        seed = str(random.randrange(10**6)) if options.seed is None else options.seed
        return lambda some_modes: [(m, [soak.case(m, options.soak, seed)]) for m in some_modes]
    if options.seed is not None:
        raise UnusableInput("--seed is for --soak; the cases always send the same packets")
    patterns = options.case or ["*"]
    for pattern in patterns:
        if not plan(modes, pattern):
            raise UnusableInput(
                f"no case is named '{pattern}'; --list names them, and * matches anything"
            )
    return lambda some_modes: plan(some_modes, *patterns)


def _list(planned: Plan) -> None:
    cases = {(method.name, case.name): case for method, own in reversed(planned) for case in own}
    for (name, _), case in sorted(cases.items(), key=lambda item: item[0][0]):
        print(f"{name:10} {case.name:31} {case.level:7} {case.text} ({case.reference})")


def _known_failures(options: argparse.Namespace) -> list[KnownFailure]:
    if options.known_failures is None:
        return []
    for path in filter(None, (options.junit, options.pcap)):
        refuse_to_overwrite(path, [options.known_failures])
    known = read_known_failures(options.known_failures)
    for line in known:
        # Only a warning, so that one file can serve several releases.
        if line.pattern != soak.NAME and not plan(registry.showcase(), line.pattern):
            warning = f"ppp-comp: {line.place}: no case is named '{line.pattern}'"
            print(printable(warning), file=sys.stderr)
    return known


def _fails(verdicts: list[Verdict]) -> bool:
    return any(verdict.is_new_failure and not verdict.is_minor for verdict in verdicts)


def _require_a_result(verdicts: list[Verdict], obstacle: str) -> None:
    """A run that could not test the device must not look like one that found nothing wrong."""
    if obstacle and not _fails(verdicts):
        raise Incomplete(f"the test is incomplete: {obstacle}")
    if all(verdict.status == SKIPPED for verdict in verdicts):
        raise NoLink("CCP", f"no case could run: {verdicts[0].actual}")


def run(options: argparse.Namespace) -> int:
    specs = options.method or [None]
    modes = all_chosen_modes(options.method)
    negotiable = {m.name for spec in specs if "=" not in (spec or "") for m in chosen_modes(spec)}
    plan_for = _planner(options, modes)
    if options.list:
        _list(plan_for(modes))
        return 0
    if options.device is None:
        raise UnusableInput(f"name the DEVICE: {defaults.DEVICE_FORMS}")
    if "-" in (options.junit, options.pcap):
        raise UnusableInput("standard output shows the progress, so --junit and --pcap need files")
    known_failures = _known_failures(options)
    transport = transport_for(options.device, options.baud)
    link = RawDeviceLink(
        transport, credentials_for(options.user), options.timeout, options.link_timeout
    )
    verdicts: list[Verdict] = []
    progress = output.Progress()
    obstacle = interrupt = None
    with ExitStack() as stack:
        # Opened first, so that a path that cannot be written is known before the long run.
        junit, pcap = (
            path and stack.enter_context(whole_file(path)) for path in (options.junit, options.pcap)
        )
        recorder = output.start_capture(pcap.write) if pcap else None
        test_run = Run(link, recorder, options.target, known_failures)
        bar = ProgressBar(lambda: link.frame_count)
        transport.announce = lambda text: bar.print([text])
        judged = test_run.verdicts(
            bar.expect(plan_for(modes)), negotiable, lambda more: bar.expect(plan_for(more))
        )
        try:
            with bar, closing(judged):
                for verdict in judged:
                    verdicts.append(verdict)
                    bar.reached(verdict)
                    bar.print(progress.lines(verdict))
            print(output.totals(verdicts))
            _require_a_result(verdicts, test_run.obstacle)
        except (NoLink, Incomplete) as error:
            # The capture of a link that would not come up is the one most worth having.
            obstacle = error
        except KeyboardInterrupt as error:
            interrupt = error
            if test_run.unfinished:
                print(printable(test_run.unfinished))
            print(output.totals(verdicts))
        if junit:
            junit.write(output.junit(verdicts, obstacle))
    if interrupt is not None:
        raise interrupt
    if obstacle is not None:
        raise obstacle
    return 1 if _fails(verdicts) else 0
