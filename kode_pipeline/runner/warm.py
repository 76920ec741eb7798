"""Forking local jobs from one process that has done their imports.

Imports are most of a small job. So `kode run` keeps a server, and the command that Snakemake starts
for a job only hands the job over and waits for it. Where there is no server, as on a cluster's
node, the command does the work itself.
"""

import gc
import json
import os
import signal
import socket
import socketserver
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import NoReturn

_ADDRESS = "KODE_WARM_SOCKET"
_PR_SET_PDEATHSIG = 1
_KILLED = 128 + signal.SIGKILL


@contextmanager
def serving(prepare: Callable[[], object], work: Callable[..., int]) -> Iterator[None]:
    """Keep a process that calls `prepare` once, and `work` in a fork for each `hand_over`."""
    from tempfile import TemporaryDirectory

    # Only its owner can enter this folder, and so reach the socket.
    with TemporaryDirectory(prefix="kode-") as private:
        server = _listen(f"{private}/socket", work)
        if server is None:
            yield
            return
        sys.stdout.flush()
        sys.stderr.flush()
        if not (pid := os.fork()):
            _serve(server, prepare)
        server.socket.close()
        os.environ[_ADDRESS] = f"{private}/socket"
        try:
            yield
        finally:
            del os.environ[_ADDRESS]
            with suppress(ProcessLookupError, ChildProcessError):
                os.kill(pid, signal.SIGTERM)
                os.waitpid(pid, 0)


def hand_over(arguments: Sequence[str]) -> int | None:
    """Have the server do a job with our output, and return its status; None if there is none."""
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            connection.connect(os.environ[_ADDRESS])
            socket.send_fds(connection, [b"\n"], [sys.stdout.fileno()])
            if not connection.recv(1):
                return None
        except (KeyError, OSError):
            return None
        request = [os.getcwd(), dict(os.environ), list(arguments)]  # noqa: PTH109 (a slow import)
        connection.sendall(json.dumps(request).encode() + b"\n")
        status = connection.recv(1)
    return status[0] if status else _KILLED


def die_with_parent() -> None:
    """Have Linux end this process if its parent is killed, so that no orphan goes on writing."""
    if sys.platform == "linux":
        import ctypes

        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))


class _Server(socketserver.ForkingMixIn, socketserver.UnixStreamServer):
    max_children = request_queue_size = 1024
    work: Callable[..., int]


class _Handler(socketserver.BaseRequestHandler):
    """Runs in the fork."""

    server: _Server

    def handle(self) -> None:
        import fcntl

        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        _, (log,), _, _ = socket.recv_fds(self.request, 1, 1)
        self.request.sendall(b"\n")
        with self.request.makefile("rb") as stream:
            directory, environment, arguments = json.loads(stream.readline())
        # The command sends nothing more, so SIGIO means that it has been killed, and ends us too.
        fcntl.fcntl(self.request, fcntl.F_SETOWN, os.getpid())
        fcntl.fcntl(self.request, fcntl.F_SETFL, os.O_ASYNC)
        os.chdir(directory)
        os.environ.update(environment)
        os.dup2(log, 1)
        os.dup2(log, 2)
        with os.fdopen(log, "w", 1, "utf-8", "backslashreplace") as output:
            sys.stdout = sys.stderr = output
            status = self.server.work(*arguments)
        self.request.sendall(bytes([status]))


def _listen(address: str, work: Callable[..., int]) -> _Server | None:
    """None where forking is unsafe, as on macOS, or the path is too long for a socket."""
    if sys.platform != "linux":
        return None
    try:
        server = _Server(address, _Handler)
    except OSError:
        return None
    server.work = work
    return server


def _serve(server: _Server, prepare: Callable[[], object]) -> NoReturn:
    def stop(*_: object) -> NoReturn:
        for pid in server.active_children or ():
            with suppress(ProcessLookupError, ChildProcessError):
                os.kill(pid, signal.SIGKILL)
                os.waitpid(pid, 0)
        os._exit(0)

    try:
        die_with_parent()
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, stop)
        prepare()
        gc.freeze()  # Or each fork would copy every page as it collects.
        server.serve_forever()
    finally:
        os._exit(1)
