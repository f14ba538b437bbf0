import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from halfseen.column.notation import parse_interval
from halfseen.column.scan import Scan
from halfseen.column.spellings import PLAIN

NUMBERS = st.floats(-1e30, 1e30).map(repr)
CELLS = st.one_of(
    NUMBERS,
    NUMBERS.map("<{}".format),
    NUMBERS.map("{}+".format),
    st.text("0123456789.<>+-e ,[]x", max_size=50),
)


@given(st.lists(CELLS, min_size=1, max_size=8))
def test_many_cells_at_once_read_as_each_does_alone(cells):
    times = 10_001 // len(cells) + 1  # past the size at which shapes are found from the bytes
    found = Scan(cells * times).read(PLAIN)
    alone = np.array([parse_interval(cell) for cell in cells] * times)
    np.testing.assert_allclose(np.column_stack([found.lower, found.upper]), alone, rtol=1e-15)
