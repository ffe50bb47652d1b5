"""Long work as generators that yield the share done, so that a caller can show progress and stop them.

Closing such a generator raises inside it, and so rolls its journal back.
"""

import gc
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from typing import TypeVar

Result = TypeVar("Result")
Steps = Generator[float, None, Result]
Progress = Callable[[float], object]


def stage(steps: Steps[Result], start: float, end: float) -> Steps[Result]:
    """`steps` as the part of a whole from `start` to `end`."""
    with closing(steps):
        while True:
            try:
                done = next(steps)
            except StopIteration as stop:
                result: Result = stop.value
                return result
            yield start + (end - start) * done


@contextmanager
def _no_collection() -> Iterator[None]:
    """A run makes many small objects and frees few, which the cycle collector would search again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def finish(steps: Steps[Result], progress: Progress | None = None) -> Result:
    with _no_collection(), closing(steps):
        while True:
            try:
                done = next(steps)
            except StopIteration as stop:
                result: Result = stop.value
                return result
            if progress:
                progress(done)
