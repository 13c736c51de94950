"""Arguments and exit status. A subcommand is imported only when it runs."""

import argparse
import importlib
import re
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from ipaddress import IPv4Address
from typing import Any, NoReturn

from .. import ppp
from ..codecs import loops
from ..conformance import defaults
from ..errors import UnusableInput
from ..methods import registry
from ..text import printable
from ..version import __version__
from . import process

UNUSABLE = 2
# As a shell reports it, with the signal's number added.
_SIGNALLED = 128
_SPEC = "METHOD[:KEY=VALUE,...]"
_METHODS = ", ".join(method.name for method in registry.METHODS)
# Without any value that is joined to it, as in -pVALUE and --flag=VALUE.
_FLAG = re.compile(r"--[\w-]+|-[^\W\d]")
_PASSWORD_FLAG = re.compile(r"(?i)secret|pass|pw|key|^-p$")


class _Parser(argparse.ArgumentParser):
    """Unlike argparse, this never repeats an unknown argument's value, which may be a password."""

    def error(self, message: str) -> NoReturn:
        raise UnusableInput(f"{message} (see {self.prog} --help)")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> tuple[Any, list[str]]:
        # Beforehand, because argparse may take the value for a file, a device or a command.
        for word in sys.argv[1:] if args is None else args:
            flag = _FLAG.match(word)
            if word == "--" or (flag is None and self._subparsers is not None):
                break
            if flag and flag[0] not in self._option_string_actions:
                self.error(f"unknown flag {flag[0]}{self._hint(flag[0])}")
        options, rest = super().parse_known_args(args, namespace)
        if rest:
            self.error("too many arguments, or a flag among the names of files")
        return options, rest

    def _hint(self, flag: str) -> str:
        if not _PASSWORD_FLAG.search(flag):
            return ""
        if "--secrets" in self._option_string_actions:
            return "; for a password, set PPP_COMP_SECRET or use --secrets FILE"
        return "; for a password, set PPP_COMP_SECRET"


def _command(
    commands: "argparse._SubParsersAction[_Parser]", name: str, purpose: str, example: str
) -> argparse.ArgumentParser:
    return commands.add_parser(
        name,
        help=purpose,
        description=f"{purpose[0].upper()}{purpose[1:]}.",
        epilog=f"example:\n  ppp-comp {name} {example}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )


def _count(text: str) -> int:
    with suppress(ValueError):
        if int(text) > 0:
            return int(text)
    raise argparse.ArgumentTypeError(f"'{text}' is not a whole number above 0")


def _ipv4_address(text: str) -> bytes:
    with suppress(ValueError):
        return IPv4Address(text.strip()).packed
    raise argparse.ArgumentTypeError(f"'{text}' is not an IPv4 address, such as 192.0.2.7")


def _seconds(text: str) -> float:
    with suppress(ValueError):
        if 0 < float(text) <= 86400:
            return float(text)
    raise argparse.ArgumentTypeError(f"'{text}' is not a number of seconds between 0 and a day")


def _output(path: str) -> str:
    return "-" if path in ("/dev/stdout", "/dev/fd/1", "/proc/self/fd/1") else path


def _link_text(text: str) -> str:
    # An empty text, as from a shell variable that is not set, would pick every subscriber.
    if not text.rstrip("$").strip():
        raise argparse.ArgumentTypeError("it is empty; give a part of a link's name")
    return text


def _picks_links(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--link",
        metavar="TEXT",
        type=_link_text,
        action="append",
        help="only links whose name holds TEXT, in any case, or ends in it if you add $; "
        "may be repeated",
    )


def _reads_capture(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "capture",
        metavar="CAPTURE",
        nargs="+",
        help="pcap, pcapng, pppd's record or debug log, or a line's raw octets; may be packed with "
        "gzip, xz or bzip2; several are read as one; - is stdin",
    )
    parser.add_argument(
        "--assume", metavar=_SPEC, help=f"the method where no negotiation was captured: {_METHODS}"
    )
    parser.add_argument(
        "--no-verify", action="store_true", help="do not look at the IP checksums inside"
    )
    parser.add_argument(
        "--secrets",
        metavar="FILE",
        help="passwords for MPPE, in the format of pppd's chap-secrets; or set PPP_COMP_SECRET",
    )


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="ppp-comp",
        description="Decode, check, craft and test compressed PPP links.",
        epilog="example:\n  ppp-comp decode link.pcap -o decoded.pcapng",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=describe_version())
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    decode = _command(commands, "decode", "decompress a capture", "link.pcap -o decoded.pcapng")
    _reads_capture(decode)
    _picks_links(decode)
    decode.add_argument(
        "-o",
        "--output",
        metavar="OUT",
        type=_output,
        help="write the frames to a .pcapng or .pcap; .gz, .xz or .bz2 compresses; - is stdout",
    )
    decode.add_argument("--ip", action="store_true", help="keep only the IP packets, as raw IP")
    decode.add_argument(
        "--partial", action="store_true", help="also write packets known in part, the rest as 00"
    )
    decode.add_argument(
        "--keep-carrier",
        action="store_true",
        help="write the input's own records, with each datagram replaced by its packet",
    )
    decode.add_argument("--json", action="store_true", help="print a line of JSON for each frame")

    check = _command(commands, "check", "list what a capture shows against the RFCs", "link.pcap")
    _reads_capture(check)
    _picks_links(check)
    check.add_argument("--json", action="store_true", help="print a line of JSON for each finding")

    links = _command(commands, "links", "list a capture's links, the worst first", "link.pcap")
    _reads_capture(links)
    links.add_argument("--json", action="store_true", help="print a line of JSON for each link")

    explain = _command(commands, "explain", "show one frame bit by bit", "link.pcap 17")
    _reads_capture(explain)
    explain.add_argument("frame", metavar="FRAME", type=_count, help="its number, from 1")
    explain.add_argument("--json", action="store_true", help="print a line of JSON for each token")

    craft = _command(commands, "craft", "write test captures and vectors", "--method lzs -o suite")
    craft.add_argument("--list", action="store_true", help="name the faults")
    craft.add_argument("--json", action="store_true", help="print lines of JSON")
    craft.add_argument(
        "--method",
        metavar=_SPEC,
        action="append",
        help=f"only this method or mode, and may be repeated: {_METHODS}",
    )
    craft.add_argument("-o", "--output", metavar="FOLDER", help="where to write the suite")

    test = _command(
        commands, "test", "run a conformance suite against a device", "simulated --method lzs"
    )
    test.add_argument(
        "device",
        metavar="DEVICE",
        nargs="?",
        help=defaults.DEVICE_FORMS,
    )
    test.add_argument(
        "--method",
        metavar=_SPEC,
        action="append",
        help=f"only this method or mode, and may be repeated: {_METHODS}",
    )
    test.add_argument(
        "--case",
        metavar="NAME",
        action="append",
        help="only this case, and may be repeated; * matches anything",
    )
    test.add_argument("--list", action="store_true", help="name the cases")
    test.add_argument(
        "--soak",
        metavar="N",
        type=_count,
        help="in place of the cases, send N random packets in each mode",
    )
    test.add_argument(
        "--seed", metavar="S", help="for --soak; the same seed sends the same packets"
    )
    test.add_argument(
        "--known-failures",
        metavar="FILE",
        help="cases that may fail, one on each line, optionally after a mode",
    )
    test.add_argument(
        "--target",
        metavar="ADDRESS",
        type=_ipv4_address,
        help="the host to ping, where that is behind the device",
    )
    test.add_argument(
        "--junit", metavar="FILE", type=_output, help="write the verdicts as JUnit XML"
    )
    test.add_argument("--pcap", metavar="FILE", type=_output, help="write the whole run as pcapng")
    test.add_argument(
        "--user",
        metavar="NAME",
        help="for PAP or CHAP; the secret is PPP_COMP_SECRET, or asked for",
    )
    test.add_argument("--baud", type=int, default=defaults.BAUD, help="default %(default)s")
    seconds: dict[str, Any] = {"metavar": "SECONDS", "type": _seconds}
    test.add_argument(
        "--timeout",
        **seconds,
        default=defaults.TIMEOUT,
        help="for each answer; default %(default)g",
    )
    test.add_argument(
        "--link-timeout",
        **seconds,
        default=defaults.LINK_TIMEOUT,
        help="for the link; default %(default)g",
    )

    report = _command(
        commands, "report", "write one HTML page about a capture", "link.pcap -o link.html"
    )
    _reads_capture(report)
    _picks_links(report)
    report.add_argument(
        "-o",
        "--output",
        metavar="OUT.html",
        type=_output,
        required=True,
        help="the page; - is stdout",
    )
    return parser


def describe_version() -> str:
    codecs = "pure Python" if loops.NATIVE is None else "C"
    engine = "pure Python" if ppp.__file__.endswith(".py") else "compiled"
    return f"ppp-comp {__version__} (codecs: {codecs}; engine: {engine})"


def _run(arguments: Sequence[str] | None) -> int:
    options = build_parser().parse_args(arguments)
    wants_stdout = getattr(options, "json", False) or getattr(options, "output", None) == "-"
    if wants_stdout and process.stdout().is_closed:
        raise UnusableInput("cannot write standard output: it is closed")
    status: int = importlib.import_module(f"{__package__}.{options.command}").run(options)
    sys.stdout.flush()
    return status


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    with (
        process.rare_collections(),
        process.screens(),
        process.handling("SIGTERM", process.terminate),
        process.handling("SIGHUP", process.terminate),
    ):
        status = UNUSABLE
        try:
            return _run(arguments)
        except BrokenPipeError:
            # Standard output was all that the run made, and its reader has seen enough.
            return 0
        except UnusableInput as error:
            complaint = str(error)
        except OSError as error:
            complaint = ": ".join(map(str, filter(None, (error.filename, error.strerror or error))))
        except MemoryError:
            complaint = "out of memory"
        except process.Terminated as error:
            complaint, status = "terminated", _SIGNALLED + error.number
        except KeyboardInterrupt:
            complaint, status = "interrupted", _SIGNALLED + signal.SIGINT
        # Only here has the exception let go of the run's memory.
        print(f"ppp-comp: {printable(complaint)}", file=sys.stderr)
        return status
