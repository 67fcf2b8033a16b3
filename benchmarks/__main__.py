"""`python -m benchmarks [PART ...]`. Each part runs in a process of its own."""

import os
import platform
import subprocess
import sys
import tempfile

from llvmlite import binding

PARTS = (
    "simulation",
    "scale",
    "real_loops",
    "traced",
    "variants",
    "fitting",
    "large",
    "mpc",
    "plans",
    "reports",
    "live",
    "regions",
    "as_run",
)

if unknown := set(sys.argv[1:]) - set(PARTS):
    sys.exit(f"unknown part {', '.join(unknown)}; choose from {', '.join(PARTS)}")
print(
    f"{os.cpu_count()} cores, {binding.get_host_cpu_name()}, Python {platform.python_version()}", flush=True
)
with tempfile.TemporaryDirectory() as cache:
    for part in sys.argv[1:] or PARTS:
        command = [sys.executable, "-m", f"benchmarks.{part}"]
        subprocess.run(command, check=True, env=os.environ | {"WORKBENCH_CACHE": cache})
