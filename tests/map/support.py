"""A stand-in for the solver's positions socket, in plain pyzmq, and ways to wait."""

import json
import socket
import subprocess
import sys
import time

import zmq

START_SECONDS = 240  # long enough for numba to compile every kernel on a busy machine


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def until(condition, seconds=30):
    """Wait for `condition()` to give something true, and return that."""
    end = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < end, "timed out"
        time.sleep(0.02)
    return result


class Program(subprocess.Popen):
    """A process whose output is kept in files, so that it never blocks on a pipe."""

    def __init__(self, folder, args, **options):
        folder.mkdir()
        self._out, self._err = folder / "out", folder / "err"
        if args[0] == "mirrorfix":
            args = [sys.executable, "-m", "mirrorfix_app", *args[1:]]
        with self._out.open("w") as out, self._err.open("w") as err:
            super().__init__(list(map(str, args)), stdout=out, stderr=err, **options)

    @property
    def lines(self):
        return self._out.read_text().split("\n")[:-1]

    @property
    def err(self):
        return self._err.read_text()

    def until(self, condition):
        def holds():
            running = self.poll() is None
            result = condition()
            assert result or running, self.err
            return result

        return until(holds, START_SECONDS)


class Feed:
    def __init__(self):
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.XPUB)
        self._socket.sndhwm = 0
        self._socket.xpub_verbose = True
        self.endpoint = f"tcp://127.0.0.1:{self._socket.bind_to_random_port('tcp://127.0.0.1')}"
        self.seq = 0

    def await_subscriptions(self, count):
        while count:
            assert self._socket.poll(START_SECONDS * 1000)
            count -= self._socket.recv()[0]

    def send(self, kind, message):
        self._socket.send_multipart([f"{kind}/x/".encode(), json.dumps(message).encode()])
        return message

    def fix(self, tag="tag", position=(3.0, 2.0), vectors=(), **fields):
        self.seq += 1
        named = {"v": 1, "tag": tag, "seq": self.seq}
        if vectors:
            self.send("evidence", named | {"vectors": vectors})
        sure = {"status": "ok", "probability": 0.99, "covariance": [[1e-4, 0], [0, 1e-4]]}
        place = {"time": time.time(), "position": position and list(position)}
        return self.send("position", named | sure | place | fields)

    def status(self, **fields):
        heard = [{"name": "bs", "rate_hz": 10, "age_s": 0.1}]
        node = {
            "node": "solver",
            "role": "solver",
            "time": time.time(),
            "uptime_s": 1,
            "stations": heard,
        }
        self.send("status", node | fields)

    def close(self):
        self._context.destroy(linger=0)
