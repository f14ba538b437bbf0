import pytest

import halfseen as hs


@pytest.fixture
def read(tmp_path):
    def reader(content, **options):
        path = tmp_path / "lab.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return hs.read_table(path, **options)

    return reader
