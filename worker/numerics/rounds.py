"""Work whose next step depends on the last, written so that many processes can share it.

It is a generator that yields a round of independent tasks, and is sent their arrays. Any process
can run it again from the stored arrays, and so find the tasks of the next round. So all that is
costly belongs in a task, and a task changes nothing that another reads.
"""

from collections.abc import Callable, Generator, Iterable, Sequence
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from worker.model.results import Arrays

Task = Callable[[], Arrays]
type Rounds[Answer] = Generator[list[Task], Sequence[Arrays], Answer]


class Progress[Answer]:
    """How far some work has got. Once it is finished, its rounds are empty."""

    answer: Answer

    def __init__(self, work: Rounds[Answer]) -> None:
        self._work = work
        self.finished = False
        self.tasks = list[Task]()
        self.send(None)

    def send(self, results: Any) -> None:
        """The arrays of each of `tasks`."""
        if self.finished:
            return
        try:
            self.tasks = self._work.send(results)
        except StopIteration as end:
            self.finished = True
            self.tasks = []
            self.answer = end.value

    def finish(self) -> Answer:
        while not self.finished:
            self.send([task() for task in self.tasks])
        return self.answer


def alone[Answer](work: Rounds[Answer]) -> Answer:
    """In this process."""
    return Progress(work).finish()


def together(*works: Rounds[Any]) -> Rounds[list[Any]]:
    """Side by side, for as many rounds as the longest takes."""
    running = [Progress(work) for work in works]
    while not all(each.finished for each in running):
        results = iter((yield [task for each in running for task in each.tasks]))
        for each in running:
            each.send(list(islice(results, len(each.tasks))))
    return [each.answer for each in running]


def within(rounds: int, work: Rounds[Arrays]) -> Rounds[Arrays]:
    """In just so many rounds. The last has one task, for whatever is left by then."""
    progress = Progress(work)
    for _ in range(rounds - 1):
        progress.send((yield progress.tasks))
    if not progress.finished:
        return (yield from once(progress.finish))
    yield []
    return progress.answer


def once(task: Task) -> Rounds[Arrays]:
    (arrays,) = yield [task]
    return arrays


def merged(tasks: list[Task]) -> Rounds[Arrays]:
    """One round, of tasks whose arrays have different names."""
    results = yield tasks
    return {name: values for arrays in results for name, values in arrays.items()}


def each_of[Item](
    function: Callable[[Item], ArrayLike], items: Iterable[Item]
) -> Rounds[list[Any]]:
    """One round, of a function that gives a single array."""

    def task(item: Item) -> Arrays:
        return {"values": np.asarray(function(item))}

    results = yield [partial(task, item) for item in items]
    return [arrays["values"] for arrays in results]
