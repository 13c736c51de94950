"""ppp-comp craft."""

import argparse
import json
import os
import re
import shutil
import tempfile
from pathlib import Path

from .. import specs
from ..craft import suite, vectors
from ..craft.catalogue import FAULTS
from ..errors import UnusableInput
from ..methods import registry
from ..methods.method import Method
from ..text import counted, printable

MANIFEST = "manifest.jsonl"
VECTORS = "vectors.jsonl"


def chosen_modes(spec: str | None) -> list[Method]:
    """A bare name stands for all of that method's modes."""
    if spec is None:
        return registry.showcase()
    method = specs.from_spec(spec)
    if method.encrypted:
        raise UnusableInput("this option asks for MPPE, and encryption is not supported")
    return [method] if "=" in spec else [m for m in registry.showcase() if m.name == method.name]


def all_chosen_modes(chosen: list[str] | None) -> list[Method]:
    """The modes of each --method, in order and once each."""
    modes = (mode for spec in chosen or (None,) for mode in chosen_modes(spec))
    return list({mode.option(): mode for mode in modes}.values())


def _list(modes: list[Method], as_json: bool) -> None:
    rows = {}
    for method in modes:
        for fault in FAULTS.values():
            if fault.fits(method) and (fault.name, method.name) not in rows:
                rows[fault.name, method.name] = {
                    "fault": fault.name,
                    "method": method.name,
                    "finding": fault.rule.id,
                    "reference": fault.reference(method),
                    "mode": method.spec(),
                    "description": fault.text,
                    "reaction": fault.reaction_for(method),
                }
    for row in rows.values():
        line = "{method:10} {fault:27} {description} ({reference}); receiver: {reaction}"
        print(json.dumps(row) if as_json else line.format(**row))


def _write_lines(file: Path, lines: list[str]) -> None:
    file.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8", newline="\n")


def _fill(folder: Path, modes: list[Method]) -> list[str]:
    """Write the captures, the manifest and the vectors. Returns the manifest's lines."""
    manifest_lines, vector_lines = [], []
    for method in modes:
        prefix = re.sub(r"[^a-z0-9]+", "-", re.sub(r"[a-z_]+=", "", method.spec()))
        for entry in suite.entries(method):
            name = f"{prefix}_{entry.name}.pcap"
            (folder / name).write_bytes(entry.conversation.capture())
            manifest_lines.append(json.dumps({"file": name, **entry.manifest}))
            if vector := vectors.from_entry(method, entry):
                vector_lines.append(json.dumps(vector))
        vector_lines += map(json.dumps, vectors.without_a_capture(method))
    _write_lines(folder / MANIFEST, manifest_lines)
    _write_lines(folder / VECTORS, vector_lines)
    return manifest_lines


def _write(target: Path, modes: list[Method]) -> list[str]:
    """The suite is made aside and moved in, so that a failed run leaves nothing."""
    existed = target.is_dir()
    try:
        target.mkdir(parents=True, exist_ok=True)
        draft = Path(tempfile.mkdtemp(prefix=".ppp-comp-", dir=target))
        try:
            lines = _fill(draft, modes)
            for file in draft.iterdir():
                os.replace(file, target / file.name)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
            if not existed and not any(target.iterdir()):
                target.rmdir()
    except OSError as error:
        raise UnusableInput(f"cannot write into {target}: {error.strerror}") from None
    return lines


def run(options: argparse.Namespace) -> int:
    modes = all_chosen_modes(options.method)
    if options.output == "-":
        raise UnusableInput("a suite is many files, so -o needs a folder")
    if options.list:
        _list(modes, options.json)
    elif options.output is None:
        raise UnusableInput("say what to do: -o FOLDER writes the suite, --list names the faults")
    if options.output is not None:
        lines = _write(Path(options.output), modes)
        if not options.json:
            files = f"{counted(len(lines), 'capture')}, {MANIFEST} and {VECTORS}"
            print(printable(f"Wrote {files} to {options.output}"))
        elif not options.list:
            print(*lines, sep="\n")
    return 0
