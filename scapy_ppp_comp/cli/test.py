"""ppp-comp test."""

import argparse
from collections import Counter
from contextlib import ExitStack, closing

from ..capture.output import whole_file
from ..conformance import reports
from ..conformance.authentication import credentials_for
from ..conformance.bench import Bench, NoLink, transport_for
from ..conformance.runner import FAILED, PASSED, SKIPPED, Outcome, Runner, plan
from ..errors import UnusableInput
from ..text import printable
from .craft import chosen_modes


def _show(outcome: Outcome, before: Outcome | None) -> None:
    case, lines = outcome.case, []
    if before is None or before.mode != outcome.mode:
        lines.append(outcome.mode)
    elif (
        outcome.verdict == before.verdict == SKIPPED
        and outcome.actual == before.actual
        and not outcome.seconds
    ):
        return
    if outcome.verdict == FAILED:
        lines.append(f"  FAIL  {case.name} ({case.level}, {case.reference}): {case.text}")
        lines += [
            f"          expected: {outcome.expected}",
            f"          actual:   {outcome.actual}",
        ]
    elif outcome.verdict == SKIPPED:
        lines.append(f"  skip  {case.name if outcome.seconds else 'all'}: {outcome.actual}")
    else:
        lines.append(f"  pass  {case.name}" + (f": {outcome.actual}" if outcome.actual else ""))
    print(*map(printable, lines), sep="\n", flush=True)


def run(options: argparse.Namespace) -> int:
    planned = plan(chosen_modes(options.method), options.case)
    if not planned:
        raise UnusableInput(f"no case is named '{options.case}'; --list names them")
    if options.list:
        cases = {
            (method.name, case.name): case for method, own in reversed(planned) for case in own
        }
        for (name, _), case in sorted(cases.items(), key=lambda item: item[0][0]):
            print(f"{name:10} {case.name:31} {case.level:7} {case.text} ({case.reference})")
        return 0
    if options.device is None:
        raise UnusableInput(
            "name the DEVICE: a serial port, socket://HOST:PORT, pppoe:IFACE or simulated"
        )
    if "-" in (options.junit, options.pcap):
        raise UnusableInput("standard output shows the progress, so --junit and --pcap need files")
    transport = transport_for(options.device, options.baud)
    runner = Runner(
        Bench(transport, credentials_for(options.user), options.timeout, options.link_timeout)
    )
    outcomes: list[Outcome] = []
    no_link = None
    with ExitStack() as stack:
        # Opened first, so that a path that cannot be written is known before the long run.
        junit, pcap = (
            path and stack.enter_context(whole_file(path)) for path in (options.junit, options.pcap)
        )
        try:
            for outcome in stack.enter_context(closing(runner.run(planned))):
                _show(outcome, outcomes[-1] if outcomes else None)
                outcomes.append(outcome)
        except NoLink as error:
            # The capture of a link that would not come up is the one most worth having.
            no_link = error
        if junit:
            junit.write(reports.junit(outcomes))
        if pcap:
            pcap.write(reports.capture(runner.recordings))
    if no_link is not None:
        raise no_link
    counts = Counter(outcome.verdict for outcome in outcomes)
    minor = sum(outcome.is_minor for outcome in outcomes)
    print(
        f"{counts[PASSED]} passed, {counts[FAILED]} failed "
        f"({minor} of them only a SHOULD), {counts[SKIPPED]} skipped"
    )
    if not counts[PASSED] + counts[FAILED]:
        raise NoLink("CCP", "the device accepts none of the modes, so no case could run")
    return 1 if counts[FAILED] > minor else 0
