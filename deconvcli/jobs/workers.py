"""Where independent tasks are run."""

from collections.abc import Callable, Generator, Iterable
from typing import Protocol, TypeVar

Task = TypeVar("Task")
Answer = TypeVar("Answer")


class Workers(Protocol):
    @property
    def is_remote(self) -> bool:
        """Whether they have memory and a working directory of their own."""

    def map(
        self, function: Callable[[Task], Answer], tasks: Iterable[Task], at_once: int
    ) -> Generator[tuple[Task, Answer | Exception], None, None]:
        """Each task with its answer or its failure, as they finish. Closing it stops the rest.

        Tasks are drawn only as they are needed. `at_once` bounds those that share this machine.
        """

    def share(self, tasks: int, fitting: int) -> tuple[int, int]:
        """How many of `tasks` to run at once, if `fitting` fit in memory, and their threads."""

    def memory(self) -> int:
        """The bytes that a task could have if it ran alone."""
