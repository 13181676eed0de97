"""Fill the cache for every kernel."""

from importlib import import_module

from emtest._core.progress import Progress
from emtest.fast._internal import ENTRIES


def compile_kernels(*, progress: bool | None = None) -> int:
    """Compile every kernel for this machine now, so that no later call waits for one.

    Parameters
    ----------
    progress : bool, optional
        Whether to show progress on stderr. The default does so on a terminal.

    Returns
    -------
    int
        The number of kernels.

    Raises
    ------
    OSError
        If no folder can hold the cache.

    See Also
    --------
    quick_start : Avoids compiling.

    Examples
    --------
    >>> import emtest
    >>> emtest.compile_kernels() > 10
    True
    """
    import_module("emtest.fast")
    with Progress("compiling", len(ENTRIES), progress) as bar:
        for done, each in enumerate(ENTRIES, start=1):
            if not each.compile():
                raise OSError(
                    "no folder can hold the compiled code; set NUMBA_CACHE_DIR to a writable one"
                )
            bar.update(done)
    return len(ENTRIES)
