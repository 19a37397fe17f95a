"""Settings for a process that does one job and ends, and so need not tidy its memory as it goes."""

import ctypes
import gc
import mmap
import os
import platform
import threading

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_MMAP_MAX, _M_ARENA_MAX = -1, -3, -4, -8
_USUAL_MMAP_MAX = 65536
_MADV_HUGEPAGE = 14
_PER_BYTE = 10
"""A run takes about this many times the size of its CSV of exposures, up to a million of them."""
_LEAST, _MOST = 100 << 20, 700 << 20


def for_one_job(exposures_bytes: int = 0) -> None:
    """Call it before the job's libraries load."""
    gc.set_threshold(1_000_000)
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "20")  # its idle threads would spin on the second core for longer
    if platform.libc_ver()[0] == "glibc":  # it would hand each freed column back, and have the next one zeroed afresh
        libc = ctypes.CDLL(None)
        libc.mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        libc.mallopt(_M_TRIM_THRESHOLD, 1 << 30)
        libc.mallopt(_M_ARENA_MAX, 1)
        if (size := min(_PER_BYTE * exposures_bytes, _MOST)) >= _LEAST:
            _fill_heap(libc, size)


def _fill_heap(libc: ctypes.CDLL, size: int) -> None:
    """The first use of a page is slow, most of all on a virtual machine. The idle core does that while the libraries load."""
    libc.malloc.restype = ctypes.c_void_p
    libc.mallopt(_M_MMAP_MAX, 0)
    start = libc.malloc(ctypes.c_size_t(size))
    libc.mallopt(_M_MMAP_MAX, _USUAL_MMAP_MAX)

    def use_and_free() -> None:
        skip = -start % mmap.PAGESIZE
        libc.madvise(ctypes.c_void_p(start + skip), ctypes.c_size_t(size - mmap.PAGESIZE), _MADV_HUGEPAGE)
        ctypes.memset(start, 0, size)
        libc.free(ctypes.c_void_p(start))

    if start:
        threading.Thread(target=use_and_free).start()
