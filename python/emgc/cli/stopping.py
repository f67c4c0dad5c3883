"""Stopping on a signal, with no draft of a file and no process left behind."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed
from contextlib import ExitStack, contextmanager
from typing import TypeVar

from emgc.errors import EmgcError

_Job = TypeVar("_Job")
_Result = TypeVar("_Result")

_ENDING = [number for number in signal.Signals if number.name in ("SIGTERM", "SIGHUP")]


class Terminated(KeyboardInterrupt):
    """Its argument is the number of the signal."""


@contextmanager
def stoppable() -> Iterator[None]:
    """Let SIGTERM and SIGHUP unwind the block as Ctrl-C does, unless they are taken or ignored."""
    stopping = False

    def stop(number: int, _: object) -> None:
        nonlocal stopping
        if not stopping:  # a second signal must not cut the cleaning up short
            stopping = True
            raise Terminated(number)

    with ExitStack() as stack:
        for number in _ENDING if threading.current_thread() is threading.main_thread() else []:
            if signal.getsignal(number) == signal.SIG_DFL:
                stack.callback(signal.signal, number, signal.signal(number, stop))
        yield


@contextmanager
def in_processes(
    function: Callable[[_Job], _Result], jobs: Sequence[_Job], count: int
) -> Iterator[Iterator[_Result]]:
    """Give the results as they come. An exception in the block stops every job, begun or not."""
    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _follow_parent) as pool:
        try:
            futures = [pool.submit(_work, function, job) for job in jobs]
            yield (future.result() for future in as_completed(futures))
        except BrokenExecutor as error:
            raise EmgcError("a worker was killed, perhaps for memory: try --threads 1") from error
        except BaseException:
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
            raise


def _follow_parent() -> None:
    """A worker leaves Ctrl-C to its parent, and ends with it even if that is killed outright."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os.kill(os.getpid(), signal.SIGTERM)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=watch, daemon=True).start()


def _work(function: Callable[[_Job], _Result], job: _Job) -> _Result:
    try:
        with stoppable():
            return function(job)
    except Terminated:
        os._exit(1)  # the pool would catch any exception, and start the next job
