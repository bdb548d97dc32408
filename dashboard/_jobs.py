"""Background work for one visitor: the latest drawing, and slow jobs with progress and cancel."""

import threading
import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

from tailscope import core
from tailscope.dashboard._cache import Cache

#: A drawing this young may finish although it is out of date, so a dragged slider shows steps.
_GRACE_SECONDS = 0.4
_PARTIAL_SECONDS = 0.7


def after(seconds: float, function: Callable[..., object], *arguments: Any) -> None:
    """Call `function` later, on a thread that does not keep the server from ending."""
    timer = threading.Timer(seconds, function, arguments)
    timer.daemon = True
    timer.start()


@dataclass(eq=False)
class Job:
    cancel: threading.Event = field(default_factory=threading.Event)
    started: float = field(default_factory=time.monotonic)
    progress: tuple[str, int, int] = ("Computing", 0, 0)
    running: bool = True
    value: Any = None
    """The result or, while running, the latest partial one."""
    error: Exception | None = None

    def report(self, label: str, done: int, total: int) -> None:
        self.progress = (label, done, total)


class Latest:
    """Runs one task at a time. Of the tasks that arrive meanwhile, only the last is kept."""

    def __init__(self) -> None:
        self.job: Job | None = None
        self._next: Callable[[], None] | None = None
        self._lock = threading.Lock()

    def submit(self, task: Callable[[], None], urgent: bool = True) -> None:
        """An `urgent` task cancels the running one, once that has had its grace."""
        with self._lock:
            self._next = task
            if self.job is None:
                self.job = Job()
                threading.Thread(target=self._work, daemon=True).start()
            elif urgent:
                left = self.job.started + _GRACE_SECONDS - time.monotonic()
                after(max(left, 0), self.job.cancel.set)

    def cancel(self) -> None:
        with self._lock:
            self._next = None
            if self.job is not None:
                self.job.cancel.set()

    def _work(self) -> None:
        while True:
            with self._lock:
                task, self._next = self._next, None
                self.job = job = None if task is None else Job()
            if task is None or job is None:
                return
            with core.monitor(job.report, job.cancel):
                task()


class SlowJobs:
    """One view's slow jobs. They outlive a change of tab, but not of the settings they rest on."""

    def __init__(self, slots: threading.Semaphore, changed: Callable[[], None]) -> None:
        self._slots, self._changed = slots, changed
        self._jobs: dict[Hashable, Job] = {}
        self._asked: set[Hashable] = set()
        self._armed = False
        self.waiting = False
        """Whether the latest drawing wanted something that Run would start."""
        self.ran = False
        """Whether the latest drawing used something that Run started."""

    @property
    def running(self) -> list[Job]:
        return [job for job in list(self._jobs.values()) if job.running and not job.cancel.is_set()]

    def begin(self, run: bool) -> None:
        """A drawing starts; `run` if the visitor pressed Run."""
        self._asked, self.waiting, self.ran = set(), False, False
        if run:
            self._armed = True
            self._jobs = {
                key: job
                for key, job in self._jobs.items()
                if not (job.cancel.is_set() or job.error)
            }

    def end(self) -> None:
        """A drawing has ended: what it did not ask for is of no use any more."""
        for key in self._jobs.keys() - self._asked:
            self._jobs.pop(key).cancel.set()
        self._armed = self._armed and bool(self.running)

    def cancel(self) -> None:
        self._armed = False
        for job in self.running:
            job.cancel.set()

    def ask(self, cache: Cache, key: Hashable, work: Callable[[Any], Any], auto: bool) -> Any:
        self._asked.add(key)
        job, value = self._jobs.get(key), cache.get(key)
        if value is None and job is None:
            # Run covers a chain of jobs, but not a job whose settings have changed since.
            superseded = any(one.running and k not in self._asked for k, one in self._jobs.items())
            if auto or (self._armed and not superseded):
                job = self._jobs[key] = Job()
                arguments = (job, cache, key, work, auto)
                threading.Thread(target=self._work, args=arguments, daemon=True).start()
        if value is None and job is not None:
            if job.error is not None:
                raise job.error
            value = job.value
            self.waiting |= job.cancel.is_set()
        self.waiting |= value is None and job is None
        self.ran |= value is not None and not auto
        return value

    def _work(
        self, job: Job, cache: Cache, key: Hashable, work: Callable[[Any], Any], auto: bool
    ) -> None:
        shown = 0.0

        def partial(value: Any) -> None:
            nonlocal shown
            job.value = value
            if time.monotonic() - shown > _PARTIAL_SECONDS:
                shown = time.monotonic()
                self._changed()

        held = False
        try:
            # What a tab needs in order to open is not made to queue behind others' bootstraps.
            while not auto and not (held := self._slots.acquire(timeout=0.1)):
                job.report("Waiting for another job on this server", 0, 0)
                if job.cancel.is_set():
                    return
            job.report("Computing", 0, 0)
            with core.monitor(job.report, job.cancel):
                job.value = cache.put(key, work(partial))
        except core.Cancelled:
            pass
        except Exception as error:
            job.error = error
        finally:
            if held:
                self._slots.release()
            job.running = False
            self._changed()


@dataclass
class Inline:
    """The desk of scripts and reports: slow work runs at once or, without `run`, only if `auto`."""

    run: bool = True

    def ask(self, cache: Cache, key: Hashable, work: Callable[[Any], Any], auto: bool) -> Any:
        value = cache.get(key)
        if value is None and (self.run or auto):
            value = cache.put(key, work(lambda _: None))
        return value
