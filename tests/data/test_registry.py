from unittest.mock import Mock

from helpers.support import failure, run

from spdsl.data import registry
from spdsl.data.drivers import DataSink, DataSource, Driver

COPY = """n := 0
initializations from "probe: here" n as "in"; end-initializations
initializations to "PROBE:there" n as "out"; end-initializations
"""


def test_a_line_in_the_registry_is_all_that_a_driver_needs(monkeypatch):
    assert "mmsheet.csv, mmetc.diskdata and mmodbc.odbc" in failure(COPY)
    source, sink = Mock(DataSource), Mock(DataSink)
    source.read.return_value = 7
    driver = Driver(("probe",), (), Mock(return_value=source), Mock(return_value=sink))
    monkeypatch.setattr(registry, "DRIVERS", [*registry.DRIVERS, driver])
    run(COPY)
    assert (driver.source.call_args.args[1], driver.sink.call_args.args[1]) == ("here", "there")
    label, [(_, value)] = sink.write.call_args.args
    assert (label, value, source.finish.call_count, sink.finish.call_count) == ("out", 7, 1, 1)


def test_no_two_drivers_share_a_prefix():
    prefixes = [prefix for driver in registry.DRIVERS for prefix in (*driver.prefixes, *driver.aliases)]
    assert sorted(prefixes) == sorted({prefix.lower() for prefix in prefixes})
