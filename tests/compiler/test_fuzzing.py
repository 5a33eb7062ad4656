"""Whatever the text, the compiler accepts it or raises one of our errors, with a position."""

import random
import re
from pathlib import Path

from hypothesis import given, settings
from hypothesis import strategies as st

from spdsl.errors import CompileError, Source
from spdsl.files import decode
from spdsl.workspace import Workspace

PROGRAMS = []
for path in sorted((Path(__file__).parents[1] / "programs").glob("*.mos")):
    prelude, *parts = re.split(r"^!--- .*\n", path.read_text(encoding="utf-8"), flags=re.MULTILINE)
    PROGRAMS += [
        re.findall(r"""\n|"[^"\n]*"|end-\w+|\w+|:=|::|\.\.|[<>+]=|\S""", re.sub("!.*", "", prelude + part))
        for part in parts
    ]


def mutated(seed):
    draw = random.Random(seed)
    tokens, other = list(draw.choice(PROGRAMS)), draw.choice(PROGRAMS)
    for _ in range(draw.randint(1, 3)):
        at, source = draw.randrange(len(tokens)), draw.choice([tokens, tokens, other])
        alike = [token for token in source if token[0].isalnum() == tokens[at][0].isalnum()] or source
        start = draw.randrange(len(source))
        tokens[at : at + draw.choice([0, 1, 1, 1, 2])] = draw.choice(
            [[draw.choice(alike)], [draw.choice(alike)], source[start : start + draw.randint(1, 6)], ["\n"]]
        )
    return " ".join(tokens)


def check(text):
    try:
        assert Workspace().compile(Source("fuzz.mos", text)).code
    except CompileError as error:
        assert all(re.match(r"fuzz.mos:\d+:\d+: error: ", str(diagnostic)) for diagnostic in error.diagnostics)


@settings(max_examples=400)
@given(st.integers(0, 2**32))
def test_mutated_programs(seed):
    check(mutated(seed))


@settings(max_examples=200)
@given(st.binary(max_size=60) | st.text("(!)[]{}\"'\\\n;:=.,1ea- ", max_size=40).map(str.encode))
def test_arbitrary_bytes(data):
    check(decode(data))
