"""How a long job tells of its progress."""

from collections.abc import Callable

# Told of the job's stage, how much of it is done, and how much there is if that is known.
Progress = Callable[[str, int, int | None], None]


def no_progress(stage: str, done: int, total: int | None) -> None:
    pass


#: The last stage of a job that writes. From then on it must not be interrupted, or nobody could say how it ended.
COMMITTING = "Committing"
