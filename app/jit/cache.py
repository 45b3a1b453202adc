"""Finds Numba's cache, even on a read-only file system.

Numba passes over a folder that it cannot write to, though all it needs may be there already.
These locators, for its setting CACHE_LOCATOR_CLASSES, take any folder that holds the kernel.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import InTreeCacheLocator, UserProvidedCacheLocator


class _Filled:
    @classmethod
    def from_function(cls: Any, function: Callable[..., Any], file: str) -> Any:
        locator = cls(function, file)
        folder = Path(locator.get_cache_path())
        return locator if any(folder.glob(f"*.{function.__qualname__}-*.nbc")) else None


class FilledChosenFolder(_Filled, UserProvidedCacheLocator):  # type: ignore[misc]
    """NUMBA_CACHE_DIR."""


class FilledPackageFolder(_Filled, InTreeCacheLocator):  # type: ignore[misc]
    """The package's own __pycache__."""


def with_cache(function: Callable[..., Any], **options: Any) -> Callable[..., Any] | None:
    """The function, to be compiled through a cache; None if there is nowhere to keep one."""
    chosen = numba.config.CACHE_LOCATOR_CLASSES
    filled = FilledChosenFolder if numba.config.CACHE_DIR else FilledPackageFolder
    for locators in (f"{__name__}.{filled.__name__}", chosen):
        numba.config.CACHE_LOCATOR_CLASSES = locators
        try:
            return numba.njit(function, cache=True, **options)  # type: ignore[no-any-return]
        except RuntimeError:  # none of these locators found a folder
            continue
        finally:
            numba.config.CACHE_LOCATOR_CLASSES = chosen
    return None
