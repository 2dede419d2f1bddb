"""A child process that answers one message with another, and cannot keep its caller waiting.

Its three streams are served from one loop without blocking, so the deadline holds whether it stops reading,
stops writing or floods standard error. It runs in its own process group, which ends with it.
"""

import os
import selectors
import signal
import subprocess
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from . import pipe

_CHUNK_BYTES = 1 << 16
_TAIL_BYTES, _TAIL_LINES = 2000, 12
_GRACE_SECONDS = 1.0
"""How long a program may take to exit, once its input or output has ended."""
_POLL_SECONDS = 0.1


class ProgramFault(Exception):
    """What the program did wrong, as words that follow its name."""


class Program:
    def __init__(self, command: Sequence[str], timeout_seconds: float) -> None:
        if os.name != "posix":
            raise ProgramFault("cannot be started: external phones need Linux, macOS or WSL")
        if not command:
            raise ProgramFault("cannot be started: the command is empty")
        try:
            self._process = process = subprocess.Popen(
                list(command),
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                bufsize=0,
                start_new_session=True,
            )
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", None) or error
            raise ProgramFault(
                f"cannot be started: {reason}; check its path and that it is executable"
            ) from error
        assert process.stdin and process.stdout and process.stderr  # noqa: PT018
        self._streams = process.stdin, process.stdout, process.stderr
        self._input, self._output, self._log = (stream.fileno() for stream in self._streams)
        for descriptor in self._input, self._output, self._log:
            os.set_blocking(descriptor, False)
        self._selector = selectors.PollSelector()
        for descriptor in self._output, self._log:
            self._selector.register(descriptor, selectors.EVENT_READ)
        self._timeout, self._decoder, self._tail = timeout_seconds, pipe.Decoder(), b""
        self._stopped = False

    def exchange(self, request: dict[str, Any]) -> dict[str, Any]:
        if self._stopped:
            raise ProgramFault("has been stopped")
        deadline = time.monotonic() + self._timeout
        try:
            unsent = self._write(memoryview(pipe.encode(request)))
            while (answer := self._decoder.take()) is None:
                if (left := deadline - time.monotonic()) <= 0:
                    raise ProgramFault(self._lateness(bool(unsent)))
                self._wait(min(left, _POLL_SECONDS), bool(unsent))
                unsent = self._write(unsent)
        except pipe.PipeError as error:
            raise ProgramFault(f"broke the pipe's framing: {error}") from error
        if unsent or self._decoder.pending:
            raise ProgramFault("wrote more than one answer for each request")
        return answer

    def log_tail(self) -> str:
        """The end of its standard error, without characters that would steer a terminal."""
        lines = self._tail.decode(errors="replace").strip().splitlines()[-_TAIL_LINES:]
        return "\n".join("".join(c if c.isprintable() else " " for c in line) for line in lines)

    def stop(self, politely: bool) -> None:
        """End it and whatever it started. `politely` first ends its input and lets it exit."""
        if self._stopped:
            return
        self._stopped = True
        try:
            if politely:
                self._streams[0].close()
                self._await_exit()
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()
            self._read_log()
            self._selector.close()
            for stream in self._streams:
                stream.close()

    def _write(self, unsent: memoryview) -> memoryview:
        try:
            return unsent[os.write(self._input, unsent) :] if unsent else unsent
        except BlockingIOError:
            return unsent
        except BrokenPipeError:
            raise self._ended("input") from None

    def _wait(self, seconds: float, writing: bool) -> None:
        exited = self._process.poll() is not None
        if writing:
            self._selector.register(self._input, selectors.EVENT_WRITE)
        ready = [key.fd for key, _ in self._selector.select(seconds)]
        if writing:
            self._selector.unregister(self._input)
        if self._log in ready and self._read_log() == b"":
            self._selector.unregister(self._log)
        if self._output in ready:
            if not (data := os.read(self._output, _CHUNK_BYTES)):
                raise self._ended("output")
            self._decoder.feed(data)
        elif exited:  # a child of its own holds the output open
            raise self._ended("output")

    def _read_log(self) -> bytes | None:
        try:
            data = os.read(self._log, _CHUNK_BYTES)
        except BlockingIOError:
            return None
        self._tail = (self._tail + data)[-_TAIL_BYTES:]
        return data

    def _await_exit(self) -> int | None:
        deadline = time.monotonic() + _GRACE_SECONDS
        while (status := self._process.poll()) is None and time.monotonic() < deadline:
            if not self._read_log():
                time.sleep(0.005)
        return status

    def _ended(self, stream: str) -> ProgramFault:
        status = self._await_exit()
        if status is None:
            return ProgramFault(f"closed its standard {stream}")
        if status < 0:
            return ProgramFault(f"was killed by signal {-status} ({signal.strsignal(-status)})")
        return ProgramFault(f"exited with status {status}")

    def _lateness(self, unread: bool) -> str:
        if unread:
            return f"did not read its input within {self._timeout:g} s"
        if self._decoder.pending:
            return f"wrote only {self._decoder.pending:,} bytes of an answer within {self._timeout:g} s"
        return f"did not answer within {self._timeout:g} s (does it flush its output?)"
