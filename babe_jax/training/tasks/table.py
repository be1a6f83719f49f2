"""The tasks that a config's `task` field can name."""

from babe_jax.errors import BabeError
from babe_jax.training.tasks.base import Task
from babe_jax.training.tasks.denoiser import DenoiserTask
from babe_jax.training.tasks.estimator import EstimatorTask
from babe_jax.training.tasks.prior import PriorTask

TASKS: dict[str, type[Task]] = {
    "prior": PriorTask,
    "denoiser": DenoiserTask,
    "estimator": EstimatorTask,
}


def find_task(name: str) -> type[Task]:
    if name not in TASKS:
        raise BabeError(f"config.task must be one of {', '.join(TASKS)}, not {name!r}")
    return TASKS[name]
