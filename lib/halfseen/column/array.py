"""The `Censored` column type: a pandas extension array of intervals."""

import sys
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from traceback import walk_stack
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from pandas.api.extensions import ExtensionArray, ExtensionDtype, register_extension_dtype, take
from pandas.api.indexers import check_array_indexer
from pandas.api.types import is_integer, is_list_like, is_numeric_dtype, pandas_dtype

from halfseen.base.alarms import raise_alarms
from halfseen.base.errors import DataError, DataWarning, refuse
from halfseen.column import monotone
from halfseen.column.notation import format_interval, parse_column
from halfseen.column.value import CensoredValue, ends_of, hidden_value
from halfseen.numerics.arrays import Bounds, Mask, Vector

_PANDAS_CONTAINERS = (pd.Series, pd.DataFrame, pd.Index)
_DEPTH_OF_DESCRIBE = 10  # calls between it and a question to a dtype
_NOT_DESCRIBED = (
    "pandas' describe() gives no mean or percentiles for a censored column. Use "
    "hs.describe('y ~ 1', data), with your column for y."
)


@register_extension_dtype
class CensoredDtype(ExtensionDtype):
    """The dtype `"censored"`. Not numeric, so `describe` and `numeric_only=` pass it by."""

    name = "censored"
    type = CensoredValue
    na_value = np.nan

    def __repr__(self) -> str:
        return self.name

    @property
    def _is_numeric(self) -> bool:
        # describe has no hook, but it asks this of each column before it leaves one out.
        callers = (frame.f_globals.get("__name__") for frame, _ in walk_stack(sys._getframe()))
        if "pandas.core.methods.describe" in islice(callers, _DEPTH_OF_DESCRIBE):
            raise_alarms([_NOT_DESCRIBED], DataWarning, past=("pandas",))
        return False

    @classmethod
    def construct_array_type(cls) -> Any:
        return Censored

    def __from_arrow__(self, array: Any) -> "Censored":
        y = parse_column(pd.Series(array.to_pylist(), dtype=object), labels_allowed=False)
        assert y is not None
        return from_bounds(y)

    def _get_common_dtype(self, dtypes: list[Any]) -> "CensoredDtype | None":
        # A batch with no non-detects is read as floats, and must still join the others.
        return self if all(dtype == self or dtype.kind in "iuf" for dtype in dtypes) else None


def _operator(ufunc: np.ufunc, reflected: bool = False) -> Callable[["Censored", Any], Any]:
    def method(self: "Censored", other: Any) -> Any:
        return self.__array_ufunc__(ufunc, "__call__", *(self, other)[:: -1 if reflected else 1])

    return method


class Censored(ExtensionArray):
    """A column in which every value is an interval.

    An exact value is `[y, y]`, a non-detect `(-inf, limit]`, a survivor `[t, inf)` and a missing
    value `(-inf, inf)`. NaN is an open end. Monotone transforms act on both ends; whatever would
    take a limit for a value, such as `mean()`, raises. Sorting goes by the limit.

    >>> lead = Censored([1.2, -np.inf, 3], [1.2, 0.5, 7])
    >>> [str(value) for value in 2 * lead]
    ['2.4', '<1', '[6, 14]']
    """

    __array_priority__ = 1000
    _readonly = False  # pandas 3 sets it on a view that it hands out

    def __init__(self, lower: ArrayLike, upper: ArrayLike) -> None:
        low, high = np.array(lower, dtype=float), np.array(upper, dtype=float)
        if low.ndim != 1 or low.shape != high.shape:
            raise DataError("lower and upper must be two columns of the same length.")
        low[np.isnan(low)], high[np.isnan(high)] = -np.inf, np.inf
        refuse(
            (low == np.inf) | (high == -np.inf),
            "the value is infinite, as log(0) or a division by 0 is. Correct it, or write a "
            "non-detect with its limit (as <0.5).",
        )
        refuse(low > high, "the lower end is above the upper end. Swap or correct them.")
        self._lower: Vector = low
        self._upper: Vector = high

    @property
    def lower(self) -> Vector:
        """The lower ends, `-inf` where open. Read-only."""
        return _read_only(self._lower)

    @property
    def upper(self) -> Vector:
        """The upper ends, `inf` where open. Read-only."""
        return _read_only(self._upper)

    # Construction

    @classmethod
    def _unchecked(cls, lower: Vector, upper: Vector) -> "Censored":
        array = cls.__new__(cls)
        array._lower, array._upper = lower, upper
        return array

    @classmethod
    def _from_sequence(cls, scalars: Any, *, dtype: Any = None, copy: bool = False) -> "Censored":
        if isinstance(scalars, pd.Series | pd.Index):
            scalars = scalars.array
        if isinstance(scalars, cls):
            return scalars.copy() if copy else scalars
        if hasattr(scalars, "dtype") and is_numeric_dtype(scalars.dtype):
            values = pd.array(scalars, copy=False).to_numpy(dtype=float, na_value=np.nan)
            return cls(values, values)
        ends = np.array([ends_of(item) for item in scalars], dtype=float).reshape(-1, 2)
        return cls(ends[:, 0], ends[:, 1])

    @classmethod
    def _from_sequence_of_strings(
        cls, strings: Any, *, dtype: Any = None, copy: bool = False
    ) -> "Censored":
        return cls._from_sequence(strings)

    @classmethod
    def _from_scalars(cls, scalars: Any, *, dtype: Any) -> "Censored":
        # pandas offers the results of map and agg here; plain numbers must stay plain.
        if not all(isinstance(item, CensoredValue) or pd.isna(item) for item in scalars):
            raise TypeError("These are not censored values.")
        return cls._from_sequence(scalars)

    @classmethod
    def _from_factorized(cls, values: NDArray[np.complex128], original: "Censored") -> "Censored":
        return cls(values.real, values.imag)

    @classmethod
    def _concat_same_type(cls, to_concat: Sequence["Censored"]) -> "Censored":
        for part in to_concat:
            if type(part) is not cls:  # it carries entry times, and so must the whole
                return part._concat_same_type(to_concat)
        return cls._unchecked(
            np.concatenate([part._lower for part in to_concat]),
            np.concatenate([part._upper for part in to_concat]),
        )

    # The container

    @property
    def dtype(self) -> CensoredDtype:
        return CensoredDtype()

    @property
    def nbytes(self) -> int:
        return self._lower.nbytes + self._upper.nbytes

    def __len__(self) -> int:
        return len(self._lower)

    def __iter__(self) -> Iterator[Any]:
        return map(_box, self._lower.tolist(), self._upper.tolist())

    def __getitem__(self, key: Any) -> Any:
        if is_integer(key):
            return _box(float(self._lower[key]), float(self._upper[key]))
        key = check_array_indexer(self, key)
        result = self._unchecked(self._lower[key], self._upper[key])
        if np.may_share_memory(result._lower, self._lower):
            result._readonly = self._readonly
        return result

    def __setitem__(self, key: Any, value: Any) -> None:
        if self._readonly:
            raise ValueError("Cannot modify read-only array")
        key = check_array_indexer(self, key)
        if is_list_like(value):
            new = self._from_sequence(value, copy=True)
            if type(new) is not Censored:
                new = self._from_sequence(list(new))  # refuses to lose entry times
            self._lower[key], self._upper[key] = new._lower, new._upper
        else:
            new = self._from_sequence([value])
            self._lower[key], self._upper[key] = new._lower[0], new._upper[0]

    def isna(self) -> Mask:
        return bounds_of(self).missing

    def copy(self) -> "Censored":
        return self._unchecked(self._lower.copy(), self._upper.copy())

    def take(self, indices: Any, *, allow_fill: bool = False, fill_value: Any = None) -> "Censored":
        low, high = ends_of(fill_value if allow_fill else None)
        return self._unchecked(
            take(self._lower, indices, allow_fill=allow_fill, fill_value=low),
            take(self._upper, indices, allow_fill=allow_fill, fill_value=high),
        )

    def _values_for_factorize(self) -> tuple[NDArray[np.complex128], float]:
        return np.where(self.isna(), np.nan, _pairs(self._lower, self._upper)), np.nan

    def value_counts(self, dropna: bool = True) -> pd.Series:
        """How often each interval occurs."""
        codes, distinct = pd.factorize(self, use_na_sentinel=dropna)
        counts = np.bincount(codes[codes >= 0], minlength=len(distinct))
        return pd.Series(counts, pd.Index(distinct), name="count")

    def _values_for_argsort(self) -> Vector:
        # At one limit, the order is: below it, equal to it, around it, above it.
        y = bounds_of(self)
        keys = _pairs(np.nan_to_num(y.face), np.where(y.below, -np.inf, y.upper))
        return np.unique(keys, return_inverse=True)[1].astype(float)

    def _formatter(self, boxed: bool = False) -> Callable[[Any], str]:
        digits = pd.get_option("display.precision")
        return lambda item: (
            format_interval(item.lower, item.upper, digits)
            if isinstance(item, CensoredValue)
            else "NaN"
        )

    # Conversion: never from a limit to a number

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        if copy is False:
            raise ValueError("Unable to avoid copy while creating an array as requested.")
        if dtype is not None and np.dtype(dtype).kind in "biufc":
            y = bounds_of(self)
            if not (y.exact | y.missing).all():
                raise hidden_value("Turning a censored column into numbers")
            return y.face.astype(dtype)
        values = np.fromiter(self, dtype=object, count=len(self))
        # to_numeric has no hook, and knows only floats. Anywhere else, pandas would round them.
        if sys._getframe(1).f_code.co_name == "to_numeric":
            values = np.where(self._lower == self._upper, self._lower, values)
        return values if dtype is None else values.astype(dtype)

    def __arrow_array__(self, type: Any = None) -> Any:
        """As text such as `<0.5`, which other programs can show and none can take for a number."""
        import pyarrow

        texts = map(format_interval, self._lower.tolist(), self._upper.tolist())
        return pyarrow.array(list(texts), type or pyarrow.string(), mask=self.isna())

    def to_numpy(
        self, dtype: Any = None, copy: bool = False, na_value: Any = pd.api.extensions.no_default
    ) -> NDArray[Any]:
        values = self.__array__(dtype)
        if na_value is not pd.api.extensions.no_default:
            values[self.isna()] = na_value
        return values

    def astype(self, dtype: Any, copy: bool = True) -> Any:
        dtype = pandas_dtype(dtype)
        if is_numeric_dtype(dtype):
            return pd.Series(self.__array__(float)).astype(dtype).values
        return super().astype(dtype, copy=copy)

    def _reduce(self, name: str, *, keepdims: bool = False, **options: Any) -> NoReturn:
        raise hidden_value(f"{name}() of a censored column")

    def _accumulate(self, name: str, **options: Any) -> NoReturn:
        self._reduce(name)

    def _quantile(self, qs: Any, interpolation: str) -> NoReturn:
        self._reduce("quantile")

    def _rank(self, **options: Any) -> NoReturn:
        self._reduce("rank")

    def mean(self, *arguments: Any, **options: Any) -> NoReturn:
        """Always raises, and says what to use."""
        self._reduce("mean")

    # Arithmetic

    def __eq__(self, other: Any) -> Any:
        if isinstance(other, _PANDAS_CONTAINERS):
            return NotImplemented
        if is_list_like(other) and len(other) != len(self):
            raise ValueError("Lengths must match to compare")
        try:
            right = self._from_sequence(other if is_list_like(other) else [other])
        except (TypeError, DataError):
            return np.zeros(len(self), dtype=bool)
        return (self._lower == right._lower) & (self._upper == right._upper) & ~self.isna()

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if any(isinstance(item, _PANDAS_CONTAINERS) for item in inputs):
            return NotImplemented
        if method != "__call__" or options or len(inputs) > 2:
            raise monotone.unsupported(f"{ufunc.__name__}.{method}")
        if len(inputs) == 1:
            return from_bounds(monotone.apply_function(ufunc, bounds_of(self)))
        first = inputs[0] is self
        other = inputs[first]
        if ufunc in (np.equal, np.not_equal):
            return self == other if ufunc is np.equal else self != other
        if isinstance(other, Censored | CensoredValue):
            raise monotone.unsupported(f"{ufunc.__name__} with another censored value")
        if ufunc is np.power and first and np.ndim(other) == 0:
            return from_bounds(monotone.apply_power(bounds_of(self), float(other)))
        if ufunc is np.subtract and not first:
            return -self + other
        if ufunc not in (np.add, np.subtract, np.multiply) and not (ufunc is np.divide and first):
            raise monotone.unsupported(ufunc.__name__)
        numbers = np.broadcast_to(np.asarray(other, dtype=float), len(self))
        return from_bounds(monotone.apply_arithmetic(ufunc, bounds_of(self), numbers))

    def __neg__(self) -> "Censored":
        return from_bounds(-bounds_of(self))

    def __lt__(self, other: Any) -> NoReturn:
        raise hidden_value("Comparing a censored column by size")

    __le__ = __gt__ = __ge__ = __lt__
    __add__, __radd__ = _operator(np.add), _operator(np.add, reflected=True)
    __sub__, __rsub__ = _operator(np.subtract), _operator(np.subtract, reflected=True)
    __mul__, __rmul__ = _operator(np.multiply), _operator(np.multiply, reflected=True)
    __truediv__, __rtruediv__ = _operator(np.divide), _operator(np.divide, reflected=True)
    __pow__ = _operator(np.power)


def bounds_of(column: Any) -> Bounds:
    """The intervals of a censored or numeric column."""
    array = Censored._from_sequence(column)
    return Bounds(array.lower, array.upper)


def from_bounds(y: Bounds) -> Censored:
    return Censored(y.lower, y.upper)


def is_censored(column: Any) -> bool:
    return isinstance(getattr(column, "dtype", None), CensoredDtype)


def _box(lower: float, upper: float) -> CensoredValue | float:
    return np.nan if lower == -np.inf and upper == np.inf else CensoredValue(lower, upper)


def _pairs(first: Vector, second: Vector) -> NDArray[np.complex128]:
    """Two keys as one: numpy sorts, and pandas hashes, complex numbers part by part."""
    return np.column_stack([first + 0.0, second + 0.0]).view(np.complex128).ravel()


def _read_only(values: Vector) -> Vector:
    view = values.view()
    view.flags.writeable = False
    return view
