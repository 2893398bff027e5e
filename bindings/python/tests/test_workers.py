"""Tables in other processes."""

import multiprocessing
import operator
import pickle
import shutil
from concurrent.futures import ProcessPoolExecutor

import pytest

import stillmap

FRUIT = {"apple": "red", "pear": "green"}


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_a_table_is_an_argument_of_a_worker(path, access, method):
    stillmap.build(path, FRUIT, values="zstd")
    table = stillmap.open(path, access=access)
    with ProcessPoolExecutor(1, multiprocessing.get_context(method)) as pool:
        assert list(pool.map(operator.getitem, [table, table], FRUIT)) == list(FRUIT.values())


def test_a_forked_child_goes_on_with_the_open_table(path, access):
    stillmap.build(path, FRUIT)
    table = stillmap.open(path, access=access)
    table.warm()
    path.unlink()

    def child():
        table.verify()
        assert table == FRUIT
        stillmap.build(path, table)
        table.close()

    process = multiprocessing.get_context("fork").Process(target=child)
    process.start()
    process.join()
    assert process.exitcode == 0
    assert table == stillmap.open(path) == FRUIT


def test_a_pickle_is_a_path_that_outlasts_chdir(path, monkeypatch):
    stillmap.build(path, {"long": "x" * 100_000})
    monkeypatch.chdir(path.parent)
    table = stillmap.open(path.name)
    monkeypatch.chdir(path.parent.parent)
    pickled = pickle.dumps(table)
    assert len(pickled) < 200 + len(str(path))
    assert pickle.loads(pickled) == table


def test_unpickling_notices_another_table_of_the_same_size(path, access):
    stillmap.build(path, {"apple": "red"})
    table, size = stillmap.open(path, access=access), path.stat().st_size
    before = pickle.dumps(table)
    copy = shutil.copy(path, path.with_name("copy"))
    stillmap.build(path, {"apple": "tan"})
    assert path.stat().st_size == size
    for pickled in [before, pickle.dumps(table)]:
        with pytest.raises(stillmap.ReplacedError, match=f"{path} has been replaced"):
            pickle.loads(pickled)
    shutil.move(copy, path)
    assert pickle.loads(before)["apple"] == "red"
    path.unlink()
    with pytest.raises(FileNotFoundError):
        pickle.loads(before)
