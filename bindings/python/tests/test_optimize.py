"""Settings that the build chooses."""

import pytest

import stillmap

ENTRIES = {f"https://example.com/items/{n}/reviews": f"seller {n % 9}" for n in range(3000)}


def test_each_goal_gives_its_table(tmp_path):
    sizes = {}
    for goal in ["speed", "size", "disk"]:
        path = tmp_path / goal
        stillmap.build(path, ENTRIES, optimize=goal)
        with stillmap.open(path) as table:
            assert dict(table) == ENTRIES
        sizes[goal] = path.stat().st_size
    assert 3 * sizes["size"] < min(sizes["speed"], sizes["disk"])


def test_ordered_keeps_the_order(tmp_path):
    stillmap.build(tmp_path / "t", ENTRIES, optimize="speed", ordered=True)
    assert list(stillmap.open(tmp_path / "t")) == sorted(ENTRIES)


def test_a_wrong_goal_is_refused(tmp_path):
    with pytest.raises(ValueError, match="speed"):
        stillmap.build(tmp_path / "t", ENTRIES, optimize="fast")
    with pytest.raises(TypeError, match="ordered"):
        stillmap.build(tmp_path / "t", ENTRIES, ordered="yes")
