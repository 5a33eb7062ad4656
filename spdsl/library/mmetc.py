"""mmetc: the `diskdata` procedure."""

from __future__ import annotations

from typing import Any

from spdsl.data.solved import as_data, group_of
from spdsl.data.tables.diskdata import DiskData
from spdsl.library.registry import Topic
from spdsl.runtime.run import Run
from spdsl.runtime.types import Type

topic = Topic("mmetc", "Comma-separated files")

_OPTIONS = ("out", "append", "sparse", "dense", "noq", "sglq", "trans", "nozeros", "csv", "skiph")
_FLAGS = {name: 1 << bit for bit, name in enumerate((*_OPTIONS, "autondx", "emptyndx", "dataframe"))}

topic.constants(
    "The format of `diskdata`, as a sum. Apart from the direction, each is the driver's option of the same name.",
    ETC_IN=0,
    **{f"ETC_{name.upper()}": flag for name, flag in _FLAGS.items()},
)


@topic.routine(
    "diskdata(format: integer, file: string, data: array of any | set of any | list of any)", with_types=True
)
def diskdata(run: Run, given: list[Type], format: int, file: str, data: Any) -> None:
    """Reads an array, a list of arrays, a set or a list from a file; with `ETC_OUT` or `ETC_APPEND`, writes it."""
    options = {name: "" for name, flag in _FLAGS.items() if format & flag}
    targets, driver = group_of(given[2], data), DiskData(run)
    with run.guarded_io():
        if "out" in options or "append" in options:
            driver.write_file(options, file, [as_data(run, *target) for target in targets])
            driver.finish()
        else:
            driver.read_file(options, file, targets)
