"""A short seeded run of each fuzz target, and the inputs that once broke one."""

import random

import pytest
from support import DATA, load_script

targets = load_script("fuzz/targets.py")


def mutated(seed, chance):
    """Whole frames are doubled, cut or replaced, and then octets are changed."""
    frames = seed.split(targets.SEPARATOR)
    for _ in range(chance.choice((0, 1, 3, 10))):
        at, other = chance.randrange(len(frames)), chance.choice(frames)
        short = frames[at][: chance.choice((1, 2, 3, 4, 5, 8, 30))]
        frames[at : at + 1] = chance.choice(
            ([frames[at]] * 2, [short], [short] * 2, [other], [frames[at], other])
        )
    octets = bytearray(targets.SEPARATOR.join(frames))
    for _ in range(chance.choice((1, 1, 3, 10))):
        at = chance.randrange(len(octets) + 1)
        octets[at : at + chance.choice((0, 1, 1, 1, 9))] = chance.choice(
            (b"", b"\0", b"\xff", chance.randbytes(1))
        )
    return bytes(octets)


@pytest.mark.parametrize("name", targets.TARGETS)
def test_mutated_seeds(name):
    chance, seeds = random.Random(name), targets.seeds(name)
    for _ in range(150):
        targets.TARGETS[name](mutated(chance.choice(seeds), chance))


@pytest.mark.parametrize("name", ["packed", "raw_octets", "mppe"])
def test_a_seed_gets_as_far_as_a_decoded_packet(name, monkeypatch):
    seed, statuses = targets.seeds(name)[0], set()
    monkeypatch.setattr(targets, "json_line", lambda result: statuses.add(result.status))
    targets.TARGETS[name](seed)
    assert "decoded" in statuses


@pytest.mark.parametrize("path", sorted(DATA.glob("fuzz/*")), ids=lambda path: path.name)
def test_past_findings(path):
    targets.TARGETS[path.name.partition("-")[0]](path.read_bytes())
