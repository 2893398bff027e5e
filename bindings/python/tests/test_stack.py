"""Several tables as one mapping."""

import pickle
import random

import pyarrow
import pytest

import stillmap


def stacked(folder, layout, count=4):
    """The paths of random tables, newest first, and what they hold together."""
    chance, paths, model = random.Random(7), [], {}
    for number in range(count):
        paths.insert(0, folder / f"{number}.smap")
        with stillmap.Builder(paths[0], layout=layout) as builder:
            for key in chance.sample(range(300), 120):
                if chance.random() < 0.3:
                    builder.delete(key)
                    model.pop(key, None)
                else:
                    model[key] = f"{key:03} in {number}"
                    builder.insert(key, model[key])
    return paths, model


@pytest.mark.parametrize("layout", ["sorted", "compact", "hashed", "paged"])
def test_a_stack_reads_as_a_dict_of_the_same_entries(tmp_path, layout, access):
    paths, model = stacked(tmp_path, layout)
    stack, keys = stillmap.open(paths, access=access), range(-5, 305)
    assert isinstance(stack, stillmap.Stack) and stack.paths == tuple(map(str, paths))
    assert len(stack) == len(model) and sorted(stack.items()) == sorted(model.items())
    assert list(reversed(stack)) == list(stack)[::-1]
    assert list(stack.values()) == [model[key] for key in stack]
    expected = [model.get(key) for key in keys]
    assert [stack.get(key) for key in keys] == stack.get_many(keys) == expected
    assert stack.get_many(pyarrow.array(keys)).to_pylist() == expected
    assert stack.contains_many(keys) == [key in model for key in keys]
    stack.warm()
    stack.verify()
    assert pickle.loads(pickle.dumps(stack)) == model
    if layout in ("sorted", "compact"):
        assert list(stack.range(50, 90)) == sorted(it for it in model.items() if 50 <= it[0] < 90)
        assert stack.floor(150) == max(it for it in model.items() if it[0] <= 150)
    stack.close()
    with pytest.raises(ValueError, match="closed"):
        len(stack)


def test_open_tables_stay_their_owners_and_integers_of_both_types_mix(tmp_path):
    stillmap.build(tmp_path / "old", {1: "a", 2**63: "b"}, metadata={"day": "1", "by": "me"})
    stillmap.build(tmp_path / "new", {1: "c"}, metadata={"day": "2"})
    with stillmap.open(tmp_path / "old") as old:
        stack = stillmap.open([tmp_path / "new", old])
        assert old[1] == "a"
    assert stack == {1: "c", 2**63: "b"}
    assert stack.metadata() == {"day": b"2", "by": b"me"}


def test_what_is_no_stack_is_refused(tmp_path, path):
    stillmap.build(path, {"a": "b"})
    stillmap.build(tmp_path / "numbers", {1: "b"})
    stillmap.build(tmp_path / "set", {"a": "b"}, shards=2)
    with pytest.raises(ValueError, match=r"of type text but .* of type i64"):
        stillmap.open([path, tmp_path / "numbers"])
    with pytest.raises(stillmap.WrongTypeError, match="i64 is expected"):
        stillmap.open([path], key_type="i64")
    with pytest.raises(stillmap.WrongTypeError, match="`update` changes a dataset"):
        stillmap.open([path, tmp_path / "set"])
    with pytest.raises(ValueError, match="at least one"):
        stillmap.open([])
    with pytest.raises(FileNotFoundError):
        stillmap.open([path, tmp_path / "absent"])


def test_a_stack_on_an_object_store(bucket, tmp_path):
    paths, model = stacked(tmp_path, "paged", 2)
    for path in paths:
        with bucket.direct.open_output_stream(f"{bucket.prefix}/{path.name}") as stream:
            stream.write(path.read_bytes())
    stack = stillmap.open([f"{bucket.prefix}/{it.name}" for it in paths], filesystem=bucket.direct)
    assert stack.get_many(range(40)) == [model.get(key) for key in range(40)]
