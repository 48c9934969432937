"""A TCP relay on loopback that can be cut, as a cable can, and that counts HTTP requests."""

import re
import socket
import threading
from contextlib import suppress

_REQUEST = re.compile(rb"(GET|HEAD|PUT|POST|DELETE) (/\S*) HTTP/1\.1\r\n")


class Relay:
    def __init__(self, port, listen=None, new_socket=socket.socket):
        """`listen` and `new_socket` may make their sockets in other network namespaces."""
        self.target_port = port
        self.requests = []
        self._new_socket = new_socket
        self._is_whole = threading.Event()
        self._is_whole.set()
        self._sockets = set()
        self._listener = (listen or socket.create_server)(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        threading.Thread(target=self._accept, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._close(self._listener, *self._sockets)
        self.mend()

    def cut(self):
        """Nobody is told. What is sent arrives once it is mended, however stale, as with TCP."""
        self._is_whole.clear()

    def mend(self):
        self._is_whole.set()

    def redirect(self, port):
        """Its connections are dropped."""
        self.target_port = port
        self._close(*self._sockets)

    def _accept(self):
        with suppress(OSError):
            while True:
                near, _ = self._listener.accept()
                far = self._new_socket()
                self._sockets |= {near, far}
                if far.connect_ex(("127.0.0.1", self.target_port)):
                    self._close(near, far)
                    continue
                for ends in ((near, far), (far, near)):
                    threading.Thread(target=self._pass_on, args=ends, daemon=True).start()

    def _pass_on(self, source, sink):
        with suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(2**18):
                self._is_whole.wait()
                if request := _REQUEST.match(data):
                    self.requests.append(b" ".join(request.groups()).decode())
                sink.sendall(data)
        self._close(source, sink)

    def _close(self, *sockets):
        for each in sockets:
            self._sockets.discard(each)
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
            each.close()
