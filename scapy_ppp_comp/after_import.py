"""Calls a function once another package has been imported, without importing that package."""

import sys
from collections.abc import Callable, Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


def call_after_import(name: str, action: Callable[[], object]) -> None:
    """Call `action` as soon as the top-level package `name` has run its own __init__.py."""
    sys.meta_path.insert(0, _Finder(name, action))


class _Finder:
    """Lets Python's other finders find the package, and wraps the loader that they give."""

    def __init__(self, name: str, action: Callable[[], object]) -> None:
        self._name = name
        self._action = action

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name != self._name:
            return None
        for finder in sys.meta_path:
            if finder is not self and hasattr(finder, "find_spec"):
                spec = finder.find_spec(name, path, target)
                if spec is not None:
                    wrapped: Any = _Loader(spec.loader, self._finish)
                    spec.loader = wrapped
                    return spec
        return None

    def _finish(self) -> None:
        # A program may look for a package without importing it, so the finder stays until now.
        if self in sys.meta_path:
            sys.meta_path.remove(self)
            self._action()


class _Loader:
    """Stands in for a package's own loader until the package is executed."""

    def __init__(self, loader: Any, when_done: Callable[[], None]) -> None:
        self._loader = loader
        self._when_done = when_done

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        module.__loader__ = module.__spec__.loader = self._loader
        self._loader.exec_module(module)
        self._when_done()
