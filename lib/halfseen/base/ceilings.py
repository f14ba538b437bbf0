"""Sizes past which work is refused. Environment variables move them, in every process."""

import math
import os
from typing import NamedTuple

from halfseen.base.errors import DataError


class Ceiling(NamedTuple):
    variable: str
    default: int
    unit: str = ""

    @property
    def value(self) -> float:
        text = os.environ.get(self.variable) or str(self.default)
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not 0 < value < 1e12:
            raise DataError(f'{self.variable} must be a positive number, not "{text}".')
        return value

    def require(self, size: float, what: str, advice: str) -> None:
        if size > self.value:
            raise DataError(
                f"{what}, and the limit is {self.value:,g}{self.unit}. {advice}; or raise the "
                f"environment variable {self.variable}."
            )


FILE = Ceiling("HALFSEEN_MAX_FILE_MB", 2_000, " MB")
UNPACKED = Ceiling("HALFSEEN_MAX_UNPACKED_MB", 1_000, " MB")
COLUMNS = Ceiling("HALFSEEN_MAX_COLUMNS", 20_000)
TERMS = Ceiling("HALFSEEN_MAX_TERMS", 2_000)
COUNTED = Ceiling("HALFSEEN_MAX_COUNTED_ROWS", 2_000_000)
IDLE = Ceiling("HALFSEEN_MAX_IDLE_SECONDS", 15, " s")
