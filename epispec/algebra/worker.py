"""Run algebra under a time limit.

Exact algebra cannot be interrupted, and forking after JAX has started can hang. So jobs go to
a fresh process, which is killed when its time is up and started again for the next job.
"""

import atexit
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any, TypeVar

T = TypeVar("T")

_MEMORY_BYTES = 3 * 2**30
_STARTUP_SECONDS = 60
_ORPHAN_GRACE_SECONDS = 5  # a worker whose parent died ends itself this long after its limit
_BOOTSTRAP = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "from epispec.algebra.worker import serve; serve()"
)


class GaveUp(Exception):
    """The algebra does not apply or did not finish. The message says why."""


class _Worker:
    def __init__(self) -> None:
        self.owner = os.getpid()
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", _BOOTSTRAP],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        self.replies: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        self.ready = False
        threading.Thread(target=self._listen, args=[self.process.stdout], daemon=True).start()
        self.send(sys.path)

    def _listen(self, pipe: IO[bytes]) -> None:
        with pipe, suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                self.replies.put(pickle.load(pipe))
        self.replies.put(("died", None))

    def send(self, message: object) -> None:
        assert self.process.stdin
        with suppress(OSError):  # the listener reports a dead worker
            self.process.stdin.write(pickle.dumps(message))
            self.process.stdin.flush()

    def ask(self, job: object, seconds: float) -> tuple[str, Any]:
        try:
            self.ready = self.ready or self.replies.get(timeout=_STARTUP_SECONDS)[0] == "ready"
            if not self.ready:
                return "died", None
            self.send((job, seconds))
            return self.replies.get(timeout=seconds)
        except queue.Empty:
            return "late", None

    def stop(self) -> None:
        assert self.process.stdin
        self.process.kill()
        self.process.wait()
        with suppress(OSError):
            self.process.stdin.close()


_worker: _Worker | None = None
_lock = threading.RLock()


def start() -> _Worker:
    """Start the worker without waiting for it, so that it loads while JAX does."""
    global _worker
    with _lock:
        if _worker is None or _worker.owner != os.getpid() or _worker.process.poll() is not None:
            _worker = _Worker()
        return _worker


@atexit.register
def _stop() -> None:
    global _worker
    if _worker is not None and _worker.owner == os.getpid():
        _worker.stop()
    _worker = None


def run_limited(function: Callable[..., T], *args: Any, seconds: float) -> T:
    """`function(*args)` in the worker. Raises GaveUp when the time or the memory runs out."""
    if seconds <= 0:
        raise GaveUp("exact algebra was given no time")
    with _lock:
        outcome, value = "late", None
        try:
            outcome, value = start().ask((function, args), min(seconds, 1e6))
        except OSError as error:
            raise GaveUp(f"the process for exact algebra could not start ({error})") from None
        finally:
            if outcome in ("late", "died"):
                _stop()
    if outcome == "done":
        return value
    if outcome == "raised":
        raise RuntimeError(f"the algebra worker failed:\n{value}")
    late = f"exact algebra did not finish in {seconds:.3g} s"
    raise GaveUp(
        {"late": late, "died": "the process for exact algebra stopped"}.get(outcome, value)
    )


def serve() -> None:
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # FLINT prints its own errors to standard output
    sys.setrecursionlimit(10_000)
    sys.set_int_max_str_digits(0)
    with suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (_MEMORY_BYTES, _MEMORY_BYTES))
    import flint  # noqa: F401 - loaded now, so that no job's time is spent on it

    alarm = getattr(signal, "alarm", lambda seconds: None)
    reply: tuple[str, Any] = ("ready", None)
    while True:
        replies.write(pickle.dumps(reply))
        replies.flush()
        (function, args), seconds = pickle.load(sys.stdin.buffer)
        alarm(int(seconds) + _ORPHAN_GRACE_SECONDS)
        try:
            reply = ("done", function(*args))
        except GaveUp as reason:
            reply = ("gave up", str(reason))
        except (MemoryError, OverflowError, RecursionError):
            reply = ("gave up", "the exact algebra grew too large")
        except Exception:
            reply = ("raised", traceback.format_exc())
        alarm(0)
