"""Keys and values that are stored as tokens."""

import pytest

import stillmap

PAGES = {
    f"https://example.com/{n % 70}/articles/{n}.html": f"Title of page {n}" for n in range(3000)
}


@pytest.mark.parametrize("layout", ["hashed", "compact"])
def test_a_table_shrinks_reads_back_and_passes_its_encodings_to_a_merge(tmp_path, layout):
    plain, small, merged = (tmp_path / name for name in ("plain", "small", "merged"))
    stillmap.build(plain, PAGES, layout=layout)
    stillmap.build(small, PAGES, layout=layout, keys="tokens", values="tokens")
    assert small.stat().st_size < plain.stat().st_size * 0.6
    stillmap.merge(merged, [small])
    assert merged.read_bytes() == small.read_bytes()
    with stillmap.open(small) as table, stillmap.open(plain) as other:
        assert (table.info().keys, table.info().values, other.info().keys) == (
            "tokens",
            "tokens",
            "plain",
        )
        assert dict(table.items()) == PAGES
        assert table.get_many([*PAGES, "absent"]) == [*PAGES.values(), None]


def test_the_default_layout_refuses_token_keys(tmp_path):
    with pytest.raises(ValueError, match="choose hashed, or compact"):
        stillmap.build(tmp_path / "table", PAGES, keys="tokens")
