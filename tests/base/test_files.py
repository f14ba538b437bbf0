import errno
import os

import pytest

import halfseen as hs
from halfseen.base.files import write_whole


def test_a_full_disk_on_the_second_file_leaves_both_as_they_were(tmp_path, monkeypatch):
    first, second = tmp_path / "a", tmp_path / "b"
    write_whole({first: b"old", second: b"old"})
    calls = []

    def fsync(descriptor):
        calls.append(descriptor)
        if len(calls) == 2:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(hs.DataError, match="b cannot be written: No space left"):
        write_whole({first: b"new", second: b"new"})
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {
        "a": b"old",
        "b": b"old",
    }
