"""The solvers that the tests run on. One that is not installed is skipped, except in CI, where its tests fail."""

import os

import pytest

from spdsl.errors import UsageError
from spdsl.solve.backends.pulp import pulp_name


def _through_pulp(name, remedy):
    try:
        pulp_name(name)
    except UsageError:
        if not os.environ.get("CI"):
            return pytest.param(name, marks=pytest.mark.skip(reason=f"{name} is not installed: {remedy}"))
    return pytest.param(name)


CBC = _through_pulp("cbc", "put cbc on the PATH")
GLPK = _through_pulp("glpk", "apt-get install glpk-utils")
SCIP = _through_pulp("scip", "pip install -e '.[scip]'")
SOLVERS = [pytest.param("highs"), CBC, GLPK, SCIP]
