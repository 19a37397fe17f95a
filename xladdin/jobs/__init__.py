"""What each button does, and the template that it fills."""

import importlib
from pathlib import Path

from xladdin.cells import InputError
from xladdin.jobs.declare import Job

_IN_ORDER = ("model", "validation", "downturn", "stress", "provisions", "capital", "portfolio")
JOB_NAMES = tuple(name for name in _IN_ORDER if Path(__file__).with_name(name).joinpath("__init__.py").exists())


def job(name: str) -> Job:
    if name not in JOB_NAMES:
        raise InputError(f'There is no job "{name}". The jobs are {", ".join(JOB_NAMES)}.')
    return importlib.import_module(f"xladdin.jobs.{name}").JOB
