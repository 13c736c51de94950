"""ppp-comp decode."""

import argparse
import sys
from contextlib import nullcontext

from ..capture.output import refuse_to_overwrite, whole_file
from ..errors import UnusableInput
from ..text import counted, printable
from .reading import Reading, warn
from .summary import summary_lines
from .writers import CaptureWriter, json_lines


def run(options: argparse.Namespace) -> int:
    output: str | None = options.output
    if output == "-" and options.json:
        raise UnusableInput("--json and -o - both need standard output; choose one")
    if output == "-" and sys.stdout.isatty():
        raise UnusableInput("-o - writes a capture, which a terminal cannot show; pipe it")
    if output is not None:
        refuse_to_overwrite(output, options.capture)
    reading = Reading(options)
    writer = CaptureWriter((output or "").lower().endswith(".pcapng"), options.ip)
    with nullcontext() if output is None else whole_file(output) as stream:
        for results, _ in reading.batches(progress=not (options.json and sys.stdout.isatty())):
            if stream is not None:
                stream.write(writer.encode(results))
            if options.json:
                sys.stdout.write(json_lines(results, options.ip))
        if stream is not None:
            stream.write(writer.finish())
    for remark in reading.remarks():
        warn(remark)
    lines = [*summary_lines(reading.decoder.followers()), reading.emptiness()]
    if output not in (None, "-"):
        lines.append(
            f"Wrote {counted(writer.written, 'packet' if options.ip else 'frame')} to {output}"
        )
    screen = sys.stderr if options.json or output == "-" else sys.stdout
    screen.writelines(f"{printable(line)}\n" for line in lines if line)
    return 0
