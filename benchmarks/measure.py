"""Timing and reporting."""

import time

from rich import box
from rich.console import Console
from rich.table import Table


def best_of(repeats, *runs):
    """Each run's best time. They take turns, so that a busy spell slows all of them."""
    times = [[] for _ in runs]
    for _ in range(repeats):
        for run, taken in zip(runs, times, strict=True):
            began = time.perf_counter()
            run()
            taken.append(time.perf_counter() - began)
    return [min(taken) for taken in times]


def print_table(title, columns, rows):
    table = Table(*columns, box=box.MARKDOWN)
    for row in rows:
        table.add_row(*(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row))
    print(f"\n## {title}")
    Console(width=200).print(table)
