"""Calls for a child process, which must be able to import them."""

import ctypes
import os
import time

from api_schemas.base import SpecError

_CALLS = []


def chatter(report):
    for descriptor in (1, 2):
        os.write(descriptor, b"noise\n" * 100_000)
    for share in (0.25, 0.5, 0.75):
        report(share)
        time.sleep(0.5)
    return os.getpid()


def count_calls(report):
    _CALLS.append(None)
    return os.getppid(), len(_CALLS)


def crash(report):
    ctypes.string_at(0)


def hang(report):
    report(0.5)
    time.sleep(60)


def hoard(report):
    return len(bytearray(2**30))


def refuse(report):
    raise SpecError("slice", "is too long")
