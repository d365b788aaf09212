import gc
import os
import sys
from pathlib import Path

import numpy as np
import pytest

from sshash_py.io import mapping

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="looks into /proc")


def mapped(path):
    with open(path, "rb") as file:
        return mapping.map_file(file, str(path))


def num_mappings(path):
    return Path("/proc/self/maps").read_text().count(str(path))


@pytest.mark.parametrize("size", [0, 100, 300_000])
def test_the_bytes_outlive_the_file_and_hold_no_descriptor(size, tmp_path):
    path, data = tmp_path / "x", os.urandom(size)
    path.write_bytes(data)
    view = mapped(path)[size // 2 :]
    assert str(path) not in [os.path.realpath(link) for link in Path("/proc/self/fd").iterdir()]
    path.unlink()
    gc.collect()
    mapping.release_pages(view)
    assert view.tobytes() == data[size // 2 :]
    assert not view.flags.writeable
    assert num_mappings(path) == (size > 100)
    del view
    assert num_mappings(path) == 0


def test_files_past_the_limit_on_mappings_are_read(tmp_path, monkeypatch):
    path, data = tmp_path / "x", os.urandom(100_000)
    path.write_bytes(data)
    gc.collect()
    monkeypatch.setattr(mapping, "_MAX_MAPPINGS", len(mapping._mappings) + 2)
    arrays = [mapped(path) for _ in range(4)]
    assert [array.tobytes() for array in arrays] == [data] * 4
    assert num_mappings(path) == 2


def test_a_copy_in_huge_pages_is_equal_and_stays_so(tmp_path):
    values = np.arange(3_000_001, dtype=np.uint64)
    values.tofile(tmp_path / "values")
    with open(tmp_path / "values", "rb") as file:
        mapped = mapping.map_file(file, "values").view(np.uint64)
    copy = mapping.in_huge_pages({"part": [mapped[1:]]}, 2**30)["part"][0]
    mapping.release_pages(copy)
    assert np.array_equal(copy, values[1:])
    assert mapping.in_huge_pages(values, 2**30) is mapping.in_huge_pages(mapped, 100) is None
