"""What each button does, and the template that it fills."""

import importlib

from xladdin.cells import InputError
from xladdin.jobs.declare import Job

JOB_NAMES = ("model", "validation", "downturn", "stress", "provisions", "capital", "portfolio")


def job(name: str) -> Job:
    if name not in JOB_NAMES:
        raise InputError(f'There is no job "{name}". The jobs are {", ".join(JOB_NAMES)}.')
    return importlib.import_module(f"xladdin.jobs.{name}").JOB
