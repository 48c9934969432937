"""A row for every entry, in memory, kept true by the marks that each change leaves in the store.

index/changed-KEY-NONCE  an empty mark: read that entry again
index/rows-N             the Nth copy of all rows, so that a start need not read every entry
index/folded-N           the marks that it covers, which are then deleted

It needs no broker, any number of processes may keep one, and all of index/ may be deleted.
"""

import threading
import time
from bisect import bisect_left, insort
from collections import Counter, defaultdict
from collections.abc import Iterable
from contextlib import suppress

from worker.model.documents import decode_document, encode_document
from worker.model.errors import DamagedError, NewerFormatError
from worker.store.base import Store
from worker.store.entries import CHANGED, INDEX, KINDS, Entry, Kind
from worker.store.reading import read_each
from worker.store.rows import Row, read_row

# More make each list slower, and fewer have the rows copied more often.
_MOST_MARKS = 500
_UNREADABLE = (FileNotFoundError, DamagedError, NewerFormatError, ValueError, KeyError, TypeError)


class Index:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._rows: dict[str, Row] = {}
        self._by_age: defaultdict[tuple[str | None, str], list[Row]] = defaultdict(list)
        self._sizes: Counter[str | None] = Counter()
        self._changing = threading.Lock()  # of those three; never held while the store is read
        self._following = threading.Lock()  # of the rest
        self._copy: int | None = None  # the latest N seen, which is 0 if there is none
        self._seen: set[str] = set()
        self._caught_up_from = 0.0
        self._unmarked = 0  # rows found by `reconcile` since the latest copy

    @property
    def is_loaded(self) -> bool:
        return bool(self._caught_up_from)

    def newest_first(self, owner: str, kind: Kind) -> list[Row]:
        """With every change that ended before this call."""
        self.catch_up()
        with self._changing:
            return self._by_age[owner, kind][::-1]

    def rows(self) -> list[Row]:
        with self._changing:
            return list(self._rows.values())

    def sizes(self) -> Counter[str | None]:
        """Bytes by owner, as last measured."""
        with self._changing:
            return self._sizes.copy()

    def reread(self, keys: Iterable[str]) -> list[Row]:
        """Returns the rows of those that are still stored."""
        return [row for row in read_each(self._store, self._reread, list(keys)) if row]

    def catch_up(self) -> None:
        """Two listings, and the reading of what has changed."""
        asked = time.monotonic()
        with self._following:
            if self._caught_up_from > asked:
                return
            began = time.monotonic()
            # In this order, since work leaves its mark before it leaves the open work.
            keys = {key for key in self._store.names("open") if not self._has_request(key)}
            names = self._store.names(INDEX)
            copy = max(_numbers(names), default=0)
            marks = {name for name in names if name.startswith(CHANGED)}
            folded = self._folded_since_last(copy)
            if folded is None:
                self._load(copy)
                self._seen = set()
                self.reconcile()
            unseen = (marks | set(folded or ())) - self._seen
            self.reread(keys | {name.removeprefix(CHANGED).rpartition("-")[0] for name in unseen})
            self._copy = copy
            self._seen = marks
            self._caught_up_from = began

    def reconcile(self) -> None:
        """Find the entries that came or went with no mark, as an earlier release's did."""
        known = {row.key for row in self.rows()}
        stored = {key for kind in KINDS for key in Entry.keys_of(self._store, kind)}
        self.reread(known ^ stored)
        self._unmarked += len(known ^ stored)

    def fold(self) -> None:
        """If there are many marks, replace them with a copy of the rows."""
        with self._following:
            if self._copy is None or len(self._seen) + self._unmarked < _MOST_MARKS:
                return
            number = self._copy + 1
            marks = list(self._seen)
            rows = self.rows()
        content = encode_document({"fields": Row._fields, "rows": rows})
        if not self._store.put(f"{INDEX}/rows-{number}", content):
            return  # another process has
        self._unmarked = 0
        self._store.put(f"{INDEX}/folded-{number}", encode_document({"marks": marks}))
        older = [n for n in _numbers(self._store.names(INDEX)) if n < number]
        self._store.delete_marks(*(f"{INDEX}/{name}" for name in marks))
        for name in (f"{part}-{n}" for n in older for part in ("folded", "rows")):
            self._store.delete(f"{INDEX}/{name}")

    def _folded_since_last(self, copy: int) -> list[str] | None:
        """The marks that were deleted since the last look. None if that cannot be told."""
        if copy == self._copy:
            return []
        if copy - 1 == self._copy:
            with suppress(*_UNREADABLE):
                return list(decode_document(self._store.read(f"{INDEX}/folded-{copy}"))["marks"])
        return None

    def _load(self, copy: int) -> None:
        """Without a copy that can be read, it starts from nothing."""
        rows = []
        with suppress(*_UNREADABLE):
            stored = decode_document(self._store.read(f"{INDEX}/rows-{copy}"))
            if tuple(stored["fields"]) == Row._fields:
                rows = sorted(map(Row._make, stored["rows"]))
        with self._changing:
            self._rows = {row.key: row for row in rows}
            self._by_age.clear()
            self._sizes.clear()
            for row in rows:
                self._by_age[row.owner, row.kind].append(row)
                self._sizes[row.owner] += row.size

    def _has_request(self, key: str) -> bool:
        row = self._rows.get(key)
        return row is not None and row.owner is not None

    def _reread(self, key: str) -> Row | None:
        while True:
            old = self._rows.get(key)
            new = read_row(Entry.from_key(self._store, key))
            with self._changing:
                # Else another thread has read it meanwhile, and either reading may be the later.
                if self._rows.get(key) is old:
                    self._replace(old, new)
                    return new

    def _replace(self, old: Row | None, new: Row | None) -> None:
        if old:
            rows = self._by_age[old.owner, old.kind]
            del rows[bisect_left(rows, old)], self._rows[old.key]
            self._sizes[old.owner] -= old.size
        if new:
            insort(self._by_age[new.owner, new.kind], new)
            self._rows[new.key] = new
            self._sizes[new.owner] += new.size


def _numbers(names: list[str]) -> list[int]:
    return [int(name.removeprefix("rows-")) for name in names if name.startswith("rows-")]
