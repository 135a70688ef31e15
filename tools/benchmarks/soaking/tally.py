"""Counts what happened and what went wrong, from any thread."""

import threading
from collections import Counter, defaultdict
from enum import Enum

EXAMPLES = 3


class Fault(Enum):
    LEAK = "another user's bytes, or a stranger let in"
    OTHER_URL = "another URL's bytes"
    POISON = "an origin's stray bytes or 408"
    WRONG_BYTES = "bytes that the URL never had"
    STALE = "a version that was too stale"
    CHANGED = "changed bytes for a client that must get the original"
    UNLIKE = "a changed body that is not a copy of the original"
    SPLICE = "pieces of two representations"
    MIXED = "two versions of a file in one answer"
    SHARED_ETAG = "one ETag for two bodies"
    COMPRESSED = "compressed though private, cookie-setting, ranged or not accepted"
    NO_VARY = "a choice that downstream caches are not told of"
    REFUSED = "a refusal to continue what was never changed"
    WRONG_STATUS = "a status or range that the origin would not give"
    NEEDLESS_ERROR = "an error or a hang though the origin was well"
    CRASH = "a crash, a sanitizer's report or a failed exit"
    GROWTH = "memory or descriptors that keep growing"


class Event(Enum):
    RIGHT = "right answers"
    HIT = "hits"
    RECODE = "recodes"
    RECODED_PICTURE = "recoded pictures checked"
    PICTURE_VARIANT = "variants of pictures checked"
    CHANGED_CLIP = "changed clips and segments checked"
    COMPRESSED = "compressed bodies checked"
    CONTINUED = "downloads finished from pieces"
    CONTINUED_CHANGED = "changed copies finished from pieces"
    MOVED = "pieces asked for from a new address"
    SLICE = "byte ranges of HLS streams"
    PARTIAL = "answers for which a stored file lacked slices"
    NOT_MODIFIED = "304s"
    KEPT_OUT = "strangers kept out"
    UPLOAD = "uploads"
    STARTED_AGAIN = "ranges answered with a whole body"
    COPY_GONE = "refusals for a changed copy that was gone"
    UPSTREAM_ERROR = "errors from upstream"
    BROKEN = "transfers that visibly broke"
    ORIGIN_MISBEHAVED = "failed or sloppy answers by the origin"
    IDLE_DISTURBED = "idle connections disturbed"
    FILE_CHANGED = "files changed"
    LARGE_FILE_CHANGED = "files changed that are large enough for slices"
    PURGE = "purges"
    RESTART = "restarts"
    KILL = "kills"


# A run with less than this has shown nothing.
LEAST = {
    Event.RIGHT: 1000,
    Event.HIT: 100,
    Event.RECODE: 5,
    Event.RECODED_PICTURE: 3,
    Event.PICTURE_VARIANT: 3,
    Event.CHANGED_CLIP: 3,
    Event.COMPRESSED: 3,
    Event.CONTINUED: 30,
    Event.CONTINUED_CHANGED: 3,
    Event.MOVED: 3,
    Event.SLICE: 10,
    Event.PARTIAL: 10,
    Event.LARGE_FILE_CHANGED: 5,
    Event.NOT_MODIFIED: 3,
    Event.KEPT_OUT: 10,
    Event.UPLOAD: 3,
    Event.ORIGIN_MISBEHAVED: 20,
    Event.IDLE_DISTURBED: 5,
    Event.PURGE: 3,
    Event.RESTART: 1,
    Event.KILL: 1,
}
MOST_FAILED_SHARE = 0.2


class Tally:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self.events: Counter[Event] = Counter()
        self.faults: Counter[Fault] = Counter()
        self._examples: defaultdict[Fault, dict[str, str]] = defaultdict(dict)

    def count(self, event: Event, times: int = 1) -> None:
        with self._lock:
            self.events[event] += times

    def fault(self, fault: Fault, subject: str, story: str) -> None:
        """Keeps the story for the first few subjects, such as URLs, of each kind of fault."""
        with self._lock:
            self.faults[fault] += 1
            if len(self._examples[fault]) < EXAMPLES:
                self._examples[fault].setdefault(subject, story)

    def shortfalls(self) -> list[str]:
        lacking = [
            f"{event.value}: {self.events[event]}, and {least} are needed"
            for event, least in LEAST.items()
            if self.events[event] < least
        ]
        failed = self.events[Event.UPSTREAM_ERROR] + self.events[Event.BROKEN]
        if failed > MOST_FAILED_SHARE * self.events[Event.RIGHT]:
            lacking.append(f"{failed} requests failed, for {self.events[Event.RIGHT]} right ones")
        return lacking

    def report(self) -> str:
        lines = [
            f"\n{fault.value.upper()}: {subject}\n{story}"
            for fault, examples in self._examples.items()
            for subject, story in examples.items()
        ]
        lines += ["", "| What happened | Times |", "|---|---:|"]
        lines += [f"| {event.value} | {self.events[event]:,} |" for event in Event]
        lines += ["", "| Fault | Times |", "|---|---:|"]
        lines += [f"| {fault.value} | {self.faults[fault]:,} |" for fault in Fault]
        return "\n".join(lines)
