"""The golden folders of tiered trees read back whole, and damage to them is found."""

import pytest
from listing import GOLDEN

from stillmap_reader import DamagedError, FormatError
from stillmap_reader.journal import HEADER, read_journal
from stillmap_reader.tiered import Manifest, TieredTree

FOLDER = GOLDEN / "tiered-journals"


def key(number):
    return b"key %06d" % number


def present(records):
    return {key: value for key, value in records.items() if value is not None}


COMPACTED = {key(n): b"from the older table" for n in range(400)} | {
    key(1): b"from the newer table",
    key(2): None,
    key(3): None,
}
SEALED = {
    key(3): b"from the live tree",
    key(4): None,
    b"": b"",
    b"\xfd\xfe\xff": b"under an escaped key",
}
FLUSHED = {key(3): None, key(4): b"from a batch"}
LIVE = FLUSHED | {b"late": b"after the last flush"}


def journal(index):
    number = Manifest((FOLDER / "manifest").read_bytes()).deltas[index]
    return (FOLDER / f"journal-{number:08}.smj").read_bytes(), number


def flips(file):
    for bit in range(8 * len(file)):
        changed = bytearray(file)
        changed[bit // 8] ^= 1 << bit % 8
        yield bit // 8, bytes(changed)


@pytest.mark.parametrize("name", ["tiered", "tiered-journals"])
def test_the_tables_alone(name):
    assert TieredTree(GOLDEN / name, compacted_only=True).entries() == present(COMPACTED)


def test_the_whole_tree():
    tree, expected = TieredTree(FOLDER), COMPACTED | SEALED | LIVE
    assert tree.journals == [LIVE, SEALED]
    assert tree.entries() == present(expected)
    assert all(tree.get(key) == value for key, value in expected.items())
    assert tree.get(b"torn") is None


def test_a_flipped_bit_in_a_flushed_journal_is_harmless_or_refused():
    file, number = journal(1)
    for offset, changed in flips(file):
        if offset < HEADER:
            assert read_journal(changed, number) == SEALED
        else:
            with pytest.raises(DamagedError):
                read_journal(changed, number)


def test_a_cut_drops_only_what_was_not_flushed():
    file, number = journal(0)
    outcomes = []
    for size in range(len(file) + 1):
        try:
            outcome = read_journal(file[:size], number)
        except DamagedError:
            outcome = "damaged"
        if outcomes[-1:] != [outcome]:
            outcomes.append(outcome)
    assert outcomes == ["damaged", FLUSHED, LIVE]


def test_a_journal_under_another_number_is_refused():
    file, number = journal(0)
    with pytest.raises(DamagedError):
        read_journal(file, number + 1)


def test_a_flipped_bit_in_the_manifest_is_refused():
    for _, changed in flips((FOLDER / "manifest").read_bytes()):
        with pytest.raises(FormatError):
            Manifest(changed)
