"""ppp-comp decode."""

import argparse
import sys
from contextlib import nullcontext

from .. import limits
from ..capture.files.output import is_pcapng, whole_file
from ..errors import UnusableInput
from ..link.results import Result
from ..text import counted, printable
from . import process
from .keep_carrier import CarrierWriter
from .reading import Reading, warn
from .summary import summary_lines
from .writers import CaptureWriter, json_lines


def _check_flags(options: argparse.Namespace) -> None:
    output: str | None = options.output
    if options.keep_carrier and output is None:
        raise UnusableInput("--keep-carrier changes what -o writes; name an output")
    if options.keep_carrier and options.ip:
        raise UnusableInput("--ip drops the headers that --keep-carrier keeps; choose one")
    if output == "-" and options.json:
        raise UnusableInput("--json and -o - both need standard output; choose one")
    if options.partial and output is None and not options.json:
        raise UnusableInput("--partial changes what -o writes; name an output, or use --json")
    if output == "-" and sys.stdout.isatty():
        raise UnusableInput("-o - writes a capture, which a terminal cannot show; pipe it")


def run(options: argparse.Namespace) -> int:
    _check_flags(options)
    output: str | None = options.output
    data_on_stdout = options.json or output == "-"
    reading = Reading(options)
    keeper = (
        CarrierWriter(reading, options.output, options.partial) if options.keep_carrier else None
    )
    writer = keeper or CaptureWriter(is_pcapng(output or ""), options.ip, options.partial)
    # A kept record waits for the results of all its frames, whichever links --link picks.
    picked_only = keeper is None
    with nullcontext() if output is None else whole_file(output) as stream:

        def write(results: list[Result]) -> None:
            if stream is not None:
                stream.write(writer.encode(results))
            if options.json:
                if not picked_only:
                    results = [each for each in results if reading.selection.picks(each.link)]
                print(json_lines(results, options.ip), end="", flush=True)
                if stream is None and process.stdout().is_unread:
                    raise BrokenPipeError

        if output is not None or options.json:
            reading.when_overdue(write, picked_only)
        for results, _ in reading.batches(not data_on_stdout, picked_only):
            write(results)
            if keeper is not None and (overdue := keeper.overdue(limits.KEPT_OCTETS)):
                write(reading.give_up(overdue, overdue, picked_only))
        if stream is not None:
            stream.write(writer.finish())
    for remark in reading.remarks() + (keeper.remarks() if keeper else []):
        warn(remark)
    lines = [*summary_lines(reading.links()), reading.emptiness()]
    if output not in (None, "-"):
        written = counted(writer.written, "packet" if options.ip else "frame")
        in_part = f", {writer.written_in_part:,} of them known in part" if options.partial else ""
        lines.append(f"Wrote {written} to {output}{in_part}")
    screen = sys.stderr if data_on_stdout else sys.stdout
    screen.writelines(f"{printable(line)}\n" for line in lines if line)
    return 0
