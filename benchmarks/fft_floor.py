"""The FFTs of a computation, alone: the least time that it could take with SciPy's transforms."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from scipy import fft

from napari_oped.base.runner import Runner


class _Recorder:
    """A SciPy backend that notes each transform, and leaves the work to the usual one."""

    __ua_domain__ = "numpy.scipy.fft"

    def __init__(self) -> None:
        self.transforms: list[Callable[[], object]] = []
        self._zeros = cache(np.zeros)

    def __ua_function__(self, method: Any, arguments: Any, options: dict[str, Any]) -> Any:
        lines, *others = arguments
        # Repeated on contiguous lines that stay in cache.
        shape = np.moveaxis(lines, options.get("axis", -1), -1).shape
        options = options | {"axis": -1}
        self.transforms.append(partial(method, self._zeros(shape, lines.dtype), *others, **options))
        return NotImplemented


def ffts_of(call: Callable[..., object]) -> Callable[[], object]:
    """Repeats on every core the transforms that `call` makes once it is planned."""
    call()
    recorder = _Recorder()
    with fft.set_backend(recorder):
        call(workers=1)

    def transform(one: Callable[[], object]) -> None:
        one()

    return partial(Runner().map, transform, recorder.transforms)
