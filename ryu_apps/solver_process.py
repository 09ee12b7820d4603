"""Solve in another process, so that a long solve cannot hold up an echo or a port event.

The two talk over a socket, because Ryu makes sockets cooperative; `multiprocessing` would block
its event loop. Run as a module, this is the worker. It ends when the socket closes.
"""

import pickle
import socket
import subprocess
import sys
import threading

import networkx as nx

from embedding import InputError, Request, Result, embed


class SolverCrashed(Exception):
    pass


class SolverProcess:
    def __init__(self) -> None:
        self._turn = threading.Lock()
        self._start()

    def __call__(self, residual: nx.Graph, request: Request) -> Result:
        with self._turn:
            if self.process.poll() is not None:
                self.close()
                self._start()
            try:
                self._socket.sendall(pickle.dumps((residual, request)))
                answer: Result | InputError = pickle.load(self._answers)
            except (OSError, EOFError, pickle.UnpicklingError):
                self.close()
                raise SolverCrashed("the solver's process died; see the log.") from None
        if isinstance(answer, InputError):
            raise answer
        return answer

    def close(self) -> None:
        self._answers.close()
        self._socket.close()
        self.process.kill()
        self.process.wait()

    def _start(self) -> None:
        self._socket, theirs = socket.socketpair()
        self._answers = self._socket.makefile("rb")
        with theirs:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(theirs.fileno())],
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                start_new_session=True,  # Ctrl-C is for the controller.
            )


def _work(connection: socket.socket) -> None:
    connection.setblocking(True)
    problems = connection.makefile("rb")
    while True:
        residual, request = pickle.load(problems)
        answer: Result | InputError
        try:
            answer = embed(residual, request)
        except InputError as error:
            answer = error
        connection.sendall(pickle.dumps(answer))


if __name__ == "__main__":
    try:
        _work(socket.socket(fileno=int(sys.argv[1])))
    except (EOFError, ConnectionError):
        sys.exit()
