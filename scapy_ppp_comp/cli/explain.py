"""ppp-comp explain: one frame, field by field and token by token."""

import argparse
import json
import shlex

from ..errors import UnusableInput
from ..explaining.explanation import Explainer
from ..explaining.layout import as_text
from ..text import counted
from .reading import Reading, warn


def command_for(options: argparse.Namespace, frame_number: int) -> str:
    """The shell command that explains a frame of the capture that `options` name."""
    paths = [
        f"./{path}" if path.startswith("-") and path != "-" else path for path in options.capture
    ]
    words = ["ppp-comp", "explain", *paths, str(frame_number)]
    # --secrets names a file. A password is never on the command line.
    for flag, value in (("--assume", options.assume), ("--secrets", options.secrets)):
        if value is not None:
            words += [f"{flag}={value}"] if value.startswith("-") else [flag, value]
    if options.no_verify:
        words.append("--no-verify")
    return " ".join(map(_quoted, words))


def _quoted(word: str) -> str:
    """A word with control characters gets the $'...' form, in which they can be spelled out."""
    if word.isprintable():
        return shlex.quote(word)
    octets = word.encode(errors="surrogateescape")
    is_safe = range(0x20, 0x7F).__contains__
    spelled = (chr(n) if is_safe(n) and chr(n) not in "'\\" else f"\\{n:03o}" for n in octets)
    return f"$'{''.join(spelled)}'"


def run(options: argparse.Namespace) -> int:
    reading = Reading(options)
    explainer = Explainer(reading.decoder, options.frame)
    # All of the capture is read, because later frames can still bring a finding about this one.
    for batch in reading.batches():
        explainer.take(*batch)
    if not explainer.frames:
        records = reading.decoder.carriers.count
        if options.frame <= records:
            raise UnusableInput(
                f"frame {options.frame} holds no PPP frame, or only a part of a later one"
            )
        raise UnusableInput(
            f"there is no frame {options.frame}: the capture has {counted(records, 'frame')}"
        )
    for remark in reading.remarks():
        warn(remark)
    if not options.json:
        print(as_text(explainer.frames))
        return 0
    rows = [row for frame in explainer.frames for row in frame.rows()]
    for row in rows:
        print(json.dumps(row))
    if not rows:
        warn(f"frame {options.frame} has no tokens; without --json, explain says what it holds")
    return 0
