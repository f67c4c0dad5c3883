"""A progress bar for long jobs. It is drawn only on a terminal, and only after a second."""

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

_FORMAT = "{desc} {percentage:3.0f}% |{bar}| {elapsed}, {remaining} to go"
_DELAY_S = 1.0


@contextmanager
def above_bar() -> Iterator[None]:
    """Take the bar off the terminal while something is printed."""
    with tqdm.external_write_mode(sys.stderr):
        yield


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float], None]]:
    """Give a function to call with the fraction done; one that goes back starts the bar again."""
    show = warnings.showwarning
    with tqdm(
        desc=title, total=1, bar_format=_FORMAT, delay=_DELAY_S, disable=None, leave=False
    ) as bar:

        def update(done: float) -> None:
            bar.update(min(done, 1) - bar.n)

        def show_above(*warning: object) -> None:
            with above_bar():
                show(*warning)  # type: ignore[arg-type]

        warnings.showwarning = show_above  # type: ignore[assignment]
        try:
            yield update
        finally:
            warnings.showwarning = show
