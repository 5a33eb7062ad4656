"""setparam and getparam, and the control parameters of core Mosel."""

from __future__ import annotations

from typing import Any

from spdsl.errors import ModelError, spelling_hint
from spdsl.library.registry import CONTROLS, Control, Topic
from spdsl.runtime import types
from spdsl.runtime.run import Run

topic = Topic("core", "Control parameters")
# Xpress has hundreds of tuning knobs that mean nothing to HiGHS. They are stored and can be read back.
_STORED_ONLY = ("xprs_", "xslp_", "xnlp_")
_REAL_ENDINGS = ("tol", "cutoff", "stop", "factor", "penalty", "bigm", "effort", "gap", "time", "scale")


def _control(name: str) -> Control:
    name = name.lower()
    if name in CONTROLS:
        return CONTROLS[name]
    if name.startswith(_STORED_ONLY):
        return Control(topic, name, 0.0 if name.endswith(_REAL_ENDINGS) else 0, "", None, None)
    raise ModelError(f"unknown control parameter '{name}'", hint=spelling_hint(name, CONTROLS))


def _check_name(arguments: list[object]) -> None:
    if isinstance(arguments[0], str):
        _control(arguments[0])


def _type_of_control(arguments: list[object]) -> types.Type:
    if not isinstance(arguments[0], str):
        raise ModelError("the name given to getparam must be a constant, since it decides the type of the result")
    return types.of_basic(_control(arguments[0]).default)


@topic.routine("setparam(name: string, value: integer | real | string | boolean)", check=_check_name)
def setparam(run: Run, name: str, value: Any) -> None:
    """Sets a control parameter. Its name may be in any case."""
    control = _control(name)
    kind = type(control.default)
    if control.read and not control.apply:
        raise ModelError(f"the parameter {name} can only be read")
    if isinstance(value, str) != (kind is str):
        if control.name in CONTROLS:
            wanted = types.with_article(types.of_basic(control.default))
            raise ModelError(f"the parameter {name} must be {wanted}, not {value!r}")
        return
    run.controls[control.name] = kind(value)
    if control.apply:
        control.apply(run, value if kind is int else kind(value))


@topic.routine("getparam(name: string): any", check=_type_of_control, reads_control=True)
def getparam(run: Run, name: str) -> Any:
    """The value of a control parameter, or an attribute of the last solve."""
    control = _control(name)
    if control.name not in CONTROLS and control.name not in run.controls:
        run.warn_once(f"spdsl does not keep track of {name}, so it reads as 0")
    return control.read(run) if control.read else run.controls.get(control.name, control.default)


topic.control(
    "realfmt",
    "%.10g",
    "How reals are printed. A Mosel 1.x model starts with `%g`.",
    apply=lambda run, format: run.text.set_real_format(format),
    read=lambda run: run.text.real_format,
)
topic.control(
    "zerotol",
    1e-13,
    "Reals closer than this compare as equal, and smaller ones print as 0.",
    apply=lambda run, tolerance: setattr(run.text, "zero", tolerance),
)
topic.control("ioctrl", False, "Whether the run goes on when a file cannot be opened or read.")
topic.control(
    "iostatus",
    0,
    "Nonzero if a file operation has failed under `ioctrl`. Reading it clears it.",
    read=lambda run: run.controls.pop("iostatus", 0),
)
topic.control(
    "workdir",
    "",
    "The folder that file names are relative to.",
    apply=lambda run, name: run.paths.change_folder(name),
    read=lambda run: str(run.paths.working_folder.resolve()),
)
topic.control("model_name", "", "The name after `model`.")
topic.control("tmpdir", "", "A folder that lasts as long as the run.", read=lambda run: run.paths.temporary(""))
topic.control("mathctrl", False, "No effect: division by zero and the like always stop the run.")
topic.control("nbread", 0, "How many items the last `read` or `readln` matched.")
topic.control("autofinal", True, "Whether reading a data file finalizes the sets that it fills.")
