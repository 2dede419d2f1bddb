"""The process that forks all the others, and ends them when the command ends, however it ends.

It starts from a fresh interpreter, so no phone inherits the simulation's truth. It imports and compiles once,
so a fork is ready in milliseconds. Its line to the command closes even at a SIGKILL, and that is its signal.
"""

import gc
import os
import shutil
import signal
import socket
import subprocess
import sys
import traceback
from collections.abc import Callable, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection
from multiprocessing.reduction import recv_handle, send_handle
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from ...scenarios.errors import InputError

PATIENCE_SECONDS = 600
"""For any one answer. The first may have to wait for the compiler."""
_LEAVING_SECONDS = 10


class StackError(Exception):
    """A part of the stack has failed, through no fault of the input."""


class Gone(StackError):
    """A process has ended without a word."""


def pipe() -> tuple[Connection, Connection]:
    one, other = socket.socketpair()
    return Connection(one.detach()), Connection(other.detach())


class Child(NamedTuple):
    name: str
    pid: int
    line: Connection


def answer_of(name: str, line: Connection) -> Any:
    """The next message from a process. A failure that it reports is raised here."""
    try:
        if not line.poll(PATIENCE_SECONDS):
            raise StackError(f"{name} gave no answer in {PATIENCE_SECONDS} s")
        answer = line.recv()
    except (EOFError, OSError):
        raise Gone(f"{name} has ended unexpectedly; it may have been killed for memory") from None
    if isinstance(answer, InputError | StackError):
        raise type(answer)(f"{name}: {answer}")
    return answer


def tell(line: Connection, message: object, lines: Sequence[Connection] = ()) -> None:
    """Send a message, and give away `lines`. If the process has gone, `answer_of` will say so."""
    with suppress(OSError):
        line.send((message, len(lines)))
        for given in lines:
            send_handle(line, given.fileno(), 0)
    for given in lines:
        given.close()


def told(line: Connection) -> tuple[Any, list[Connection]]:
    message, count = line.recv()
    return message, [Connection(recv_handle(line)) for _ in range(count)]


class Keeper:
    """The command's end. `scratch` is removed along with the processes."""

    def __init__(self, scratch: Path | None) -> None:
        self._line, theirs = pipe()
        start = f"import sys; sys.path[:] = {sys.path!r}; from {__name__} import _keep; _keep(*sys.argv[1:])"
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", start, str(theirs.fileno()), str(scratch or "")],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # threads do not survive a fork
                start_new_session=True,  # Ctrl-C is for the command
            )
        self._scratch = scratch

    def prepare(self, work: Callable[..., Any], *arguments: Any) -> Any:
        """Run `work` in the keeper itself, for every later fork to inherit."""
        return self._ask(("prepare", work, arguments))

    def start(
        self, name: str, work: Callable[..., None], *arguments: Any, lines: Sequence[Connection] = ()
    ) -> Child:
        """Fork `work(its line to us, *lines, *arguments)`."""
        ours, theirs = pipe()
        return Child(name, self._ask(("start", work, arguments), [theirs, *lines]), ours)

    def kill(self, child: Child) -> None:
        """With SIGKILL, unless it has died already. It is gone when this returns."""
        self._ask(("kill", None, child.pid))
        child.line.close()

    def usage(self) -> tuple[int, float]:
        """The processes now running, and the CPU seconds of all so far."""
        keeper, seconds = psutil.Process(self._process.pid), 0.0
        processes = [keeper, *keeper.children(recursive=True)]
        for process in processes:
            with suppress(psutil.Error):
                seconds += sum(process.cpu_times()[:4])
        return len(processes), seconds

    def close(self, at_once: bool) -> None:
        self._line.close()
        try:
            if at_once:  # it may be deep in the compiler
                self._process.terminate()
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(_LEAVING_SECONDS)
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()
            if self._scratch:
                shutil.rmtree(self._scratch, ignore_errors=True)

    def _ask(self, request: object, lines: Sequence[Connection] = ()) -> Any:
        tell(self._line, request, lines)
        return answer_of("the rehearsal's keeper", self._line)


def _keep(descriptor: str, scratch: str) -> None:
    def leave(*_: object) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        _end(psutil.Process().children())
        if scratch:
            shutil.rmtree(scratch, ignore_errors=True)
        os._exit(0)

    signal.signal(signal.SIGTERM, leave)
    line = Connection(int(descriptor))
    try:
        while True:
            (order, work, arguments), lines = told(line)
            if order == "prepare":
                line.send(_outcome(work, *arguments))
                gc.freeze()  # or each fork's collector would copy every page
            elif order == "kill":
                line.send(_end([psutil.Process(arguments)]))
            else:
                line.send(_fork(line, lines, work, arguments))
    except (EOFError, OSError):
        pass
    except BaseException:
        traceback.print_exc()
    leave()


def _fork(keepers: Connection, lines: list[Connection], work: Callable[..., None], arguments: Any) -> int:
    if pid := os.fork():
        for line in lines:
            line.close()
        return pid
    try:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        keepers.close()
        if (failure := _outcome(work, *lines, *arguments)) is not None:
            lines[0].send(failure)
    finally:
        os._exit(0)


def _outcome(work: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return work(*arguments)
    except InputError as error:
        return InputError(str(error))
    except StackError as error:
        return error
    except Exception:
        return StackError(f"it failed.\n{traceback.format_exc().rstrip()}")


def _end(children: list[psutil.Process]) -> None:
    """With whatever they started, such as a port's program."""
    for child in children:
        doomed = [child]
        with suppress(psutil.Error):
            child.suspend()
            doomed = [*child.children(recursive=True), child]
        for process in doomed:
            with suppress(psutil.Error):
                process.kill()
    for child in children:
        with suppress(ChildProcessError):
            os.waitpid(child.pid, 0)
