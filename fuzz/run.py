"""Fuzz one target with atheris: python fuzz/run.py TARGET FOLDER [libFuzzer flags]

FOLDER gets the corpus and any input that fails.
"""

import sys
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["scapy_ppp_comp"]):
    import targets

if len(sys.argv) < 3 or sys.argv[1] not in targets.TARGETS:
    sys.exit(f"{__doc__}Targets: {', '.join(targets.TARGETS)}")
print(f"C loops: {targets.loops.NATIVE}", flush=True)
name, folder = sys.argv[1], Path(sys.argv[2])
corpus = folder / name
corpus.mkdir(parents=True, exist_ok=True)
for number, seed in enumerate(targets.seeds(name)):
    (corpus / f"seed-{number}").write_bytes(seed)
flags = [f"-artifact_prefix={folder}/{name}-", "-max_len=4096", "-len_control=0"]
flags += ["-timeout=20", *sys.argv[3:]]
atheris.Setup([sys.argv[0], str(corpus), *flags], targets.TARGETS[name])
atheris.Fuzz()
