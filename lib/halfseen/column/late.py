"""A censored column whose rows were seen only because they outlasted an entry time."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api.types import is_list_like

from halfseen.base.errors import HiddenValueError
from halfseen.column.array import Censored, bounds_of
from halfseen.column.value import CensoredValue
from halfseen.numerics.arrays import Bounds


class LateValue(CensoredValue):
    """Its text is no censored value, so that a file cannot be read back without the entry."""

    __slots__ = ("_window",)

    def __init__(self, value: CensoredValue, window: CensoredValue) -> None:
        super().__init__(value.lower, value.upper)
        self._window = window

    def __repr__(self) -> str:
        return f"{super().__repr__()} (entry {str(self._window)[1:]})"

    def _stored(self) -> tuple[float, float]:
        raise would_lose_entry("Building a column from single values")


def would_lose_entry(use: str) -> HiddenValueError:
    return HiddenValueError(
        f"{use} would lose the entry times. Keep the time, the event and the entry as three "
        "columns, and write Surv(time, event, entry=entry) in the formula."
    )


class Late(Censored):
    """`_window` holds `>entry` for each row, and goes wherever the values go."""

    _window: Censored

    @classmethod
    def of(cls, values: Censored, window: Censored) -> "Late":
        late = cls.__new__(cls)
        late._lower, late._upper, late._window = values._lower, values._upper, window
        return late

    @property
    def _values(self) -> Censored:
        return Censored._unchecked(self._lower, self._upper)

    def _both(self, operation: Callable[[Censored], Any]) -> Any:
        values, window = operation(self._values), operation(self._window)
        if isinstance(values, Censored):
            return Late.of(values, window)
        return _paired(values, window) if isinstance(values, CensoredValue) else values

    @classmethod
    def _from_sequence(cls, scalars: Any, *, dtype: Any = None, copy: bool = False) -> Censored:
        return Censored._from_sequence(scalars, copy=copy)

    @classmethod
    def _from_factorized(cls, values: NDArray[np.complex128], original: Censored) -> Censored:
        return Censored._from_factorized(values, original)

    @classmethod
    def _concat_same_type(cls, to_concat: Sequence[Censored]) -> Censored:
        values = [Censored._unchecked(part._lower, part._upper) for part in to_concat]
        return cls.of(*map(Censored._concat_same_type, (values, [*map(_window, to_concat)])))

    def __iter__(self) -> Iterator[Any]:
        return map(_paired, self._values, self._window)

    def __getitem__(self, key: Any) -> Any:
        return self._both(lambda part: part[key])

    def __setitem__(self, key: Any, value: Any) -> None:
        if is_list_like(value):
            new = Censored._from_sequence(value)
            values, window = Censored._unchecked(new._lower, new._upper), _window(new)
        elif pd.isna(value):
            values = window = value
        else:
            raise would_lose_entry("Setting a single value")
        self._values[key], self._window[key] = values, window

    def copy(self) -> Censored:
        return self._both(Censored.copy)

    def take(self, indices: Any, *, allow_fill: bool = False, fill_value: Any = None) -> Censored:
        values = self._values.take(indices, allow_fill=allow_fill, fill_value=fill_value)
        return Late.of(values, self._window.take(indices, allow_fill=allow_fill))

    def _formatter(self, boxed: bool = False) -> Callable[[Any], str]:
        return lambda item: "NaN" if pd.isna(item) else str(item)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        if dtype is not None and np.dtype(dtype).kind in "biufc":
            raise would_lose_entry("Turning this column into numbers")
        return super().__array__(dtype, copy)

    def __arrow_array__(self, type: Any = None) -> Any:
        raise would_lose_entry("Storing this column as text")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        def applied(part: Censored) -> Any:
            own = [part if item is self else item for item in inputs]
            return part.__array_ufunc__(ufunc, method, *own, **options)

        return self._both(applied)

    def __neg__(self) -> Censored:
        return self._both(Censored.__neg__)


def window_of(column: Any) -> Bounds | None:
    """Where each row's value had to lie for the row to be seen, if the column says."""
    array = getattr(column, "array", column)
    return bounds_of(array._window) if isinstance(array, Late) else None


def _window(array: Censored) -> Censored:
    blank = np.full(len(array), np.nan)
    return array._window if isinstance(array, Late) else Censored(blank, blank)


def _paired(value: Any, window: Any) -> Any:
    both = isinstance(value, CensoredValue) and isinstance(window, CensoredValue)
    return LateValue(value, window) if both else value
