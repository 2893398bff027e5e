"""The vectors and examples in the specification's pages."""

import re

import pytest
from listing import FUNCTIONS, SPEC, function_bytes

from stillmap_reader import Function, Table
from stillmap_reader.hashing import GOLDEN, WORD, key_hash, remix, split
from stillmap_reader.parts import ENTRY
from stillmap_reader.schemes import SCHEMES, chd, hagerup_tholey
from stillmap_reader.span import Span


def page(name):
    return (SPEC / name).read_text(encoding="utf-8")


def block(name):
    return re.search(f"```text {name}\n(.+?)```", page("example.md"), re.S)[1]


def lines(name):
    _, *rows = (line.split() for line in block(name).splitlines())
    assert rows
    return rows


def span(digits):
    return Span.of("a vector", bytes.fromhex(digits))


def test_key_hashes():
    for size, expected in lines("hashes"):
        assert key_hash(bytes((i + 1) % 256 for i in range(int(size)))) == int(expected, 16)


def test_remixes():
    for hash_, salt, parts, mixed, part, key in lines("remixes"):
        assert remix(int(hash_, 16), int(salt, 16)) == int(mixed, 16)
        assert split(int(mixed, 16), int(parts)) == (int(part), int(key, 16))


def test_functions():
    seen = []
    for vector in block("functions").split("\n\n"):
        fields = dict(line.split(maxsplit=1) for line in vector.replace("\n ", " ").splitlines())
        number, name = fields["scheme"].split()
        known_as, evaluate = SCHEMES[int(number)]
        params = tuple(int(param, 16) for param in fields["params"].split())
        keys = (remix(hash_, int(fields["salt"], 16)) for hash_ in range(1, 11))
        slots = [evaluate(int(fields["range"]), params, span(fields["body"]), key) for key in keys]
        assert (known_as, slots) == (name, list(map(int, fields["slots"].split())))
        seen.append(int(number))
    assert sorted(seen) == list(SCHEMES)


def test_the_example_table():
    data = b""
    for offset, digits in re.findall(r"^ *(\d+)  (.{1,35})", block("table"), re.M):
        assert int(offset) == len(data)
        data += bytes(int(digits[5:])) if "*" in digits else bytes.fromhex(digits)
    table = Table(data)
    table.verify()
    assert list(table) == [(b"apple", b"red"), (b"cherry", None), (b"lime", b"green")]
    for key, hash_, mixed, _, _, _, slot, _, _ in lines("lookups"):
        assert key_hash(key.encode()) == int(hash_, 16)
        assert table.parts.mix(int(hash_, 16)) == int(mixed, 16)
        assert table.index_of(key.encode()) == int(slot)


def test_the_elias_fano_example():
    sequence = span(re.search(r"```text\n(.+)\n```", page("schemes/chd.md"))[1])
    assert [chd.elias_fano(sequence, i) for i in range(4)] == [3, 4, 13, 18]


@pytest.mark.parametrize("form", ["tree", "flat"])
def test_the_hagerup_tholey_examples(form):
    pattern = rf"\| {form} \| `(\w+)`, `(\w+)` \| `(.+)` \| (.+) \|"
    first, second, body, slots = re.search(pattern, page("schemes/hagerup-tholey.md")).groups()
    params, keys = (int(first, 16), int(second, 16)), (i * GOLDEN % WORD for i in range(1, 21))
    found = [hagerup_tholey.evaluate(20, params, span(body), key) for key in keys]
    assert found == list(map(int, slots.split()))


@pytest.mark.parametrize("scheme", [name for name, _ in SCHEMES.values() if name != "pilot"])
def test_the_code_on_a_schemes_page_runs(scheme):
    code = {}
    for name in ["chd", "phast"] if scheme == "phast" else [scheme]:
        exec("\n".join(re.findall(r"```python\n(.*?)```", page(f"schemes/{name}.md"), re.S)), code)
    names = [row.name for row in FUNCTIONS if row.name.startswith(scheme) and row.minimal == "0"]
    assert names
    for data in map(function_bytes, names):
        function = Function(data)
        _, offset, size, range_, *params = ENTRY.unpack_from(data, 64)
        for key in range(0, 20_000, 50):
            slot = code["slot"](range_, params, data[64 + offset :][:size], function.parts.mix(key))
            assert slot == function.index(key)
