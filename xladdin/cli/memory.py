"""Settings for a process that does one job and ends, and so need not tidy its memory as it goes."""

import ctypes
import gc
import platform

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


def for_one_job() -> None:
    gc.set_threshold(1_000_000)
    if platform.libc_ver()[0] == "glibc":  # it would hand each freed column back, and have the next one zeroed afresh
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        mallopt(_M_TRIM_THRESHOLD, 1 << 30)
        mallopt(_M_ARENA_MAX, 1)
