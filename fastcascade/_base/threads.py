"""The library's own threads.

`ThreadPoolExecutor` refuses all work once the main thread has ended, although a host's other
threads may go on for hours.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from queue import SimpleQueue
from typing import Any

_NAME = "fastcascade"


def on_own_thread() -> bool:
    return threading.current_thread().name == _NAME


class OwnThreads:
    def __init__(self, most: int) -> None:
        self._most = most
        self._threads: list[threading.Thread] = []
        self._jobs: SimpleQueue[Any] = SimpleQueue()

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        future: Future[Any] = Future()
        if len(self._threads) < self._most:
            thread = threading.Thread(target=self._work, name=_NAME)
            try:
                thread.start()
                self._threads.append(thread)
            except RuntimeError:  # Python is exiting, or the system has no more threads
                self._most = len(self._threads)
        if self._threads:
            self._jobs.put((future, function, arguments))
        else:
            _run(future, function, arguments)
        return future

    def close(self, *, wait: bool) -> None:
        self._jobs.put(None)
        for thread in self._threads if wait else ():
            thread.join()

    def _work(self) -> None:
        for job in iter(self._jobs.get, None):
            _run(*job)
        self._jobs.put(None)  # for the next thread


def _run(future: Future[Any], function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
    if future.set_running_or_notify_cancel():
        try:
            future.set_result(function(*arguments))
        except BaseException as error:
            future.set_exception(error)
