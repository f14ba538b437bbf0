"""pandas' own tests of an extension array.

Left out: reductions, accumulations and the operator suites, which assume numbers or a total order.
`test_column.py` covers what `Censored` does there.
"""

import pandas as pd
import pytest
from pandas.tests.extension import base
from pandas.tests.extension.conftest import (  # noqa: F401
    all_data,
    as_array,
    as_frame,
    as_series,
    box_in_series,
    data_repeated,
    fillna_method,
    groupby_apply_op,
    invalid_scalar,
    na_cmp,
    na_value,
    use_numpy,
)


def column(*cells):
    return pd.array(list(cells), dtype="censored")


@pytest.fixture
def dtype():
    return column().dtype


@pytest.fixture
def data():
    cells = ["<0.5", "1.25", ">60", "[3, 7]", "2", "-4", "<1", ">2", "0.1", "[0, 1]"]
    return column(*cells * (10 if pd.__version__.startswith("2.") else 1))


@pytest.fixture
def data_missing():
    return column(None, "<0.5")


@pytest.fixture
def data_for_sorting():
    return column("2", ">2", "<2")


@pytest.fixture
def data_missing_for_sorting():
    return column("2", None, "<2")


@pytest.fixture
def data_for_grouping():
    return column("2", "2", None, None, "<2", "<2", "2", ">2")


@pytest.fixture(params=[None, lambda x: x])
def sort_by_key(request):
    return request.param


@pytest.fixture(params=[True, False])
def using_nan_is_na(request):
    with pd.option_context("future.distinguish_nan_and_na", not request.param):
        yield request.param


class TestCasting(base.BaseCastingTests):
    pass


class TestConstructors(base.BaseConstructorsTests):
    pass


class TestDtype(base.BaseDtypeTests):
    pass


class TestGetitem(base.BaseGetitemTests):
    pass


class TestGroupby(base.BaseGroupbyTests):
    pass


class TestIndex(base.BaseIndexTests):
    pass


class TestInterface(base.BaseInterfaceTests):
    pass


class TestParsing(base.BaseParsingTests):
    pass


class TestMethods(base.BaseMethodsTests):
    # Whether <2 is less than 1 is unknown, so these raise by design.
    test_rank = test_rank_method = test_rank_missing = test_combine_le = test_searchsorted = None
    # JSON has no infinity; the two ends are written out, but not read back.
    test_json_roundtrip = None


class TestMissing(base.BaseMissingTests):
    pass


class TestPrinting(base.BasePrintingTests):
    pass


class TestReshaping(base.BaseReshapingTests):
    pass


class TestSetitem(base.BaseSetitemTests):
    pass
