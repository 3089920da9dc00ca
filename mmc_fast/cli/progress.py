"""A progress bar, on a terminal only."""

import contextlib
import sys
from collections.abc import Callable, Iterator


@contextlib.contextmanager
def progress_bar() -> Iterator[Callable[[float], object]]:
    """Yields a function to call with the fraction that is done."""
    if not sys.stderr.isatty():
        yield lambda fraction: None
        return
    from tqdm import tqdm

    with tqdm(total=1000, bar_format="{percentage:3.0f}% |{bar}| {elapsed}<{remaining}", leave=False) as bar:
        yield lambda fraction: bar.update(max(round(1000 * fraction) - bar.n, 0))
