"""The HTTP server."""

import gc
import sys
from types import FrameType

import uvicorn

from service.app import create_app
from worker.settings import Settings

_GRACE_SECONDS = 5


class ApiServer(uvicorn.Server):
    def __init__(self, settings: Settings) -> None:
        self._app = create_app(settings)
        # Else each full collection walks every loaded library, and stalls all requests.
        gc.freeze()
        gc.enable()
        # A request passes between threads several times, and each pass can wait this long.
        sys.setswitchinterval(0.001)
        super().__init__(
            uvicorn.Config(
                self._app,
                log_config=None,
                access_log=False,
                timeout_graceful_shutdown=_GRACE_SECONDS,
                timeout_keep_alive=75,
            )
        )

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        """Answer waiting clients now, and return from `run` rather than die by the signal."""
        self._app.state.waiter.closing = True
        self.force_exit, self.should_exit = self.should_exit, True
