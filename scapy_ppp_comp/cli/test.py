"""ppp-comp test."""

import argparse
from collections import Counter
from contextlib import ExitStack, closing

from ..capture.files.output import whole_file
from ..conformance import output
from ..conformance.authentication import credentials_for
from ..conformance.raw_device_link import NoLink, RawDeviceLink, transport_for
from ..conformance.run import FAILED, PASSED, SKIPPED, Run, Verdict, plan
from ..errors import UnusableInput
from ..text import printable
from .craft import chosen_modes


def _show(verdict: Verdict, before: Verdict | None) -> None:
    case, lines = verdict.case, []
    if before is None or before.mode != verdict.mode:
        lines.append(verdict.mode)
    elif (
        verdict.status == before.status == SKIPPED
        and verdict.actual == before.actual
        and not verdict.seconds
    ):
        return
    if verdict.status == FAILED:
        lines.append(f"  FAIL  {case.name} ({case.level}, {case.reference}): {case.text}")
        lines += [
            f"          expected: {verdict.expected}",
            f"          actual:   {verdict.actual}",
        ]
    elif verdict.status == SKIPPED:
        lines.append(f"  skip  {case.name if verdict.seconds else 'all'}: {verdict.actual}")
    else:
        lines.append(f"  pass  {case.name}" + (f": {verdict.actual}" if verdict.actual else ""))
    print(*map(printable, lines), sep="\n", flush=True)


def _totals(verdicts: list[Verdict]) -> str:
    counts = Counter(verdict.status for verdict in verdicts)
    minor = sum(verdict.is_minor for verdict in verdicts)
    return (
        f"{counts[PASSED]} passed, {counts[FAILED]} failed "
        f"({minor} of them only a SHOULD), {counts[SKIPPED]} skipped"
    )


def _summarize(verdicts: list[Verdict]) -> None:
    """Raises NoLink if no case could run."""
    print(_totals(verdicts))
    if all(verdict.status == SKIPPED for verdict in verdicts):
        raise NoLink("CCP", f"no case could run: {verdicts[0].actual}")


def run(options: argparse.Namespace) -> int:
    specs = options.method or [None]
    modes = {mode.option(): mode for spec in specs for mode in chosen_modes(spec)}
    negotiable = {m.name for spec in specs if "=" not in (spec or "") for m in chosen_modes(spec)}
    patterns = options.case or ["*"]
    for pattern in patterns:
        if not plan(list(modes.values()), pattern):
            raise UnusableInput(
                f"no case is named '{pattern}'; --list names them, and * matches anything"
            )
    planned = plan(list(modes.values()), *patterns)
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
    test_run = Run(
        RawDeviceLink(
            transport, credentials_for(options.user), options.timeout, options.link_timeout
        )
    )
    verdicts: list[Verdict] = []
    no_link = interrupt = None
    with ExitStack() as stack:
        # Opened first, so that a path that cannot be written is known before the long run.
        junit, pcap = (
            path and stack.enter_context(whole_file(path)) for path in (options.junit, options.pcap)
        )
        try:
            judged = test_run.verdicts(planned, negotiable, patterns)
            for verdict in stack.enter_context(closing(judged)):
                _show(verdict, verdicts[-1] if verdicts else None)
                verdicts.append(verdict)
            _summarize(verdicts)
        except NoLink as error:
            # The capture of a link that would not come up is the one most worth having.
            no_link = error
        except KeyboardInterrupt as error:
            interrupt = error
            print(_totals(verdicts))
        if junit:
            junit.write(output.junit(verdicts, no_link))
        if pcap:
            pcap.write(output.capture(test_run.recordings))
    if interrupt is not None:
        raise interrupt
    if no_link is not None:
        raise no_link
    return 1 if any(v.status == FAILED and not v.is_minor for v in verdicts) else 0
