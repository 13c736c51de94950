"""vectors.jsonl, as other people's inflaters and the tests' own readers see it."""

import json
import re
import subprocess
import sys
import zlib
from functools import cache

import pytest
from isal import isal_zlib
from rfc_readers import fields, read_lzs
from support import ROOT, run
from zlib_ng import zlib_ng

from scapy_ppp_comp import specs
from scapy_ppp_comp.methods import registry
from scapy_ppp_comp.methods.receiver import Receiver

# Modes that differ only in their headers have much the same data.
read_lzs_once = cache(read_lzs)


def crafted(spec, folder):
    assert run("craft", "--method", spec, "-o", folder)[0] == 0
    return [json.loads(line) for line in (folder / "vectors.jsonl").read_text().splitlines()]


def manual_glue():
    page = (ROOT / "docs/vectors.md").read_text(encoding="utf-8")
    names = {"__name__": "check"}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
    return names


@pytest.fixture(scope="module")
def deflate_suite(tmp_path_factory):
    """The folder with all of Deflate's modes, and its vectors."""
    folder = tmp_path_factory.mktemp("deflate")
    return folder, crafted("deflate", folder)


def test_three_inflaters_pass_the_deflate_vectors_with_the_manuals_glue(deflate_suite, capsys):
    (folder, vectors), glue = deflate_suite, manual_glue()
    for library in (zlib, zlib_ng, isal_zlib):
        glue["zlib"] = library
        assert glue["main"](folder / "vectors.jsonl") == 0, capsys.readouterr().out
    assert f"{len(vectors)} of {len(vectors)} vectors pass" in capsys.readouterr().out

    # The vectors can fail a decompressor: this one forgets the native packets.
    glue["Decompressor"].native = lambda self, frame: setattr(self, "sequence", self.sequence + 1)
    by_name = {vector["name"]: vector for vector in vectors}
    assert glue["first_failure"](by_name["valid-copies-from-uncompressed"])
    results = [step.get("result", step["kind"]) for step in by_name["loss-recovery"]["steps"]]
    assert " ".join(results) == "deliver deliver discard discard reset deliver deliver"


def test_the_suite_has_the_same_octets_with_another_zlib(deflate_suite, tmp_path):
    spec = "deflate:type=24,window=4"
    with_zlib_ng = (
        "import sys; from zlib_ng import zlib_ng; sys.modules['zlib'] = zlib_ng;"
        "sys.argv[0] = 'ppp-comp'; from scapy_ppp_comp.cli.main import main; sys.exit(main())"
    )
    command = [sys.executable, "-c", with_zlib_ng, "craft", "--method", spec, "-o", tmp_path]
    subprocess.run(command, check=True, capture_output=True)
    assert len(list(tmp_path.iterdir())) > 80
    for file in tmp_path.iterdir():
        octets, usual = file.read_bytes(), (deflate_suite[0] / file.name).read_bytes()
        # The usual manifest and vectors have the lines of the other modes too.
        assert octets in usual if file.suffix == ".jsonl" else octets == usual, file.name


def read_valid_vector(method, vector):
    """Each packet, as the tests' own readers get it from the datagram."""
    histories, last_lap = {}, b""
    for step in vector["steps"]:
        if step["kind"] == "native":
            continue
        parts = fields(method.name, method.values, b"\0\xfd" + bytes.fromhex(step["octets"]))
        number, data, bits = parts.get("history number"), parts["data"], parts.get("bits", 0)
        if method.stateless or bits & (0x20 if method.name == "lzs-dcp" else 8):
            histories[number] = last_lap = b""
        history = histories.get(number, b"")
        if not parts["packed"]:
            packet = data
        elif method.name == "mppc":
            if bits & 4:
                history, last_lap = b"", history + last_lap[len(history) :]
            packet = parts["read"](data, history, last_lap.ljust(8192)[len(history) :])
        else:
            data = data.removesuffix(b"\x5a\xff\x01") if "arbitrary" in vector["name"] else data
            history = history[-2047:]
            packet = read_lzs_once(data + b"\0", history)
        if parts["packed"] or method.values.get("process_mode"):
            histories[number] = history + packet
        assert parts["check"] == parts["sum"](packet)
        yield packet.hex()


def receive_vector(method, vector):
    """Whether our own receiver delivers each datagram."""
    receiver = Receiver(method)
    for step in vector["steps"]:
        if step["kind"] == "reset":
            receiver.reset(receiver.history(step["history"]))
        elif step["kind"] == "datagram":
            reception = receiver.receive(bytes.fromhex(step["octets"]))
            yield "discard" if reception.failed or reception.discarded else "deliver"


@pytest.mark.parametrize(
    "spec", [mode.spec() for mode in registry.showcase() if mode.name in ("lzs", "lzs-dcp", "mppc")]
)
def test_the_tests_own_readers_deliver_every_valid_vector(spec, tmp_path):
    method = specs.from_spec(spec)
    for vector in crafted(spec, tmp_path):
        datagrams = [step for step in vector["steps"] if step["kind"] == "datagram"]
        results = [step["result"] for step in datagrams]
        if vector["name"].startswith("valid-"):
            assert set(results) == {"deliver"}
            packets = [step["packet"] for step in datagrams]
            assert list(read_valid_vector(method, vector)) == packets, vector["name"]
        elif "either" in results:
            assert results.index("either") == len(results) - 1
        else:
            assert list(receive_vector(method, vector)) == results, vector["name"]
