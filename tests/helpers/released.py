"""The files that release 0.1.0 wrote. They stand for what users have on disk, so they are never written again.

The data files are from write_data.mos. The rest are from vendor.sp: by `run`, `analyze`, `sample` and `simulate`
with --json, by `run` with --csv, and by `export`.
"""

from helpers.support import ROOT

RELEASED = ROOT / "tests" / "compatibility" / "release_0_1"
VENDOR = RELEASED / "vendor.sp"
