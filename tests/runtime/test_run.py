import inspect
from unittest.mock import Mock

import pytest

from spdsl.monitor import Monitor
from spdsl.workspace import Workspace

EVENTS = [name for name in vars(Monitor) if not name.startswith("_")]


@pytest.mark.parametrize("event", EVENTS)
def test_every_event_reaches_the_front_end(event):
    front_end = Mock(Monitor)
    tell = getattr(Workspace(monitor=front_end).run.monitor, event)
    tell(*(Mock() for _ in inspect.signature(tell).parameters))
    assert len(front_end.method_calls) == 1
