"""A target raises, or fails an assertion of its own, on any input that its parser mishandles."""

import random
from pathlib import Path

import pytest

from tests.fuzz.seeds import seeds
from tests.fuzz.targets import TARGETS

FINDINGS = Path(__file__).parent / "findings"


@pytest.mark.parametrize("name", TARGETS)
def test_sound_inputs_damaged_ones_and_the_fuzzers_findings_are_taken_or_refused(name):
    chance, sound = random.Random(1), seeds(name)
    for data in [*sound, *map(Path.read_bytes, sorted(FINDINGS.glob(f"{name}-*")))]:
        TARGETS[name](data)
    for _ in range(100):
        damaged = bytearray(chance.choice(sound))
        for _ in range(chance.randint(1, 4)):
            damaged[chance.randrange(len(damaged))] = chance.choice([0, 255, chance.randrange(256)])
        TARGETS[name](bytes(damaged))
