"""Modules that pickled tables and readers' copies of the chapters know by an earlier name."""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

_NOW = {
    "halfseen.core": None,
    "halfseen.core.column": "halfseen.column.array",
    "halfseen.core.errors": "halfseen.base.errors",
    "halfseen.core.value": "halfseen.column.value",
    "halfseen.core.figures": "halfseen.results.figures",
    "halfseen.covariates": None,
    "halfseen.covariates.thesis": "halfseen.families.covariates.thesis",
    "halfseen.missing": None,
    "halfseen.missing.thesis": "halfseen.families.missing.thesis",
}


class _Moved(MetaPathFinder, Loader):
    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if name in _NOW else None

    def exec_module(self, module: ModuleType) -> None:
        if now := _NOW[module.__name__]:
            members = vars(importlib.import_module(now)).items()
            vars(module).update((name, item) for name, item in members if name[0] != "_")


sys.meta_path.append(_Moved())
