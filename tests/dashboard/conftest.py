import queue

import pytest

from tailscope.dashboard._dataset import Dataset, Service, named
from tailscope.dashboard._session import Session


class Visit(Session):
    """A session whose deliveries run on the test's thread, as they do on a server's."""

    def __init__(self, service):
        self.inbox, self.seen = queue.Queue(), []
        super().__init__(service, self.inbox.put)
        self.on_outcome = self.seen.append

    def until(self, condition):
        for _ in range(6000):
            if condition():
                return self.outcome
            try:
                self.inbox.get(timeout=0.02)()
            except queue.Empty:
                continue
        raise AssertionError("The session never got there.")

    def settle(self):
        return self.until(lambda: not self.working)


@pytest.fixture
def service(small_example):
    net, index = small_example
    return Service(Dataset(net, named(index)))


@pytest.fixture
def visit(service):
    """Opens sessions on one service."""
    sessions = []

    def opened():
        sessions.append(Visit(service))
        return sessions[-1]

    yield opened
    for session in sessions:
        session.close()
