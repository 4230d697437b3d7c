"""Time one call of whichever femqnm is on the path, so it uses the public names alone.

Its argument is JSON: `function`, `arguments`, `options`, and perhaps a file `save` for S.
"""

from __future__ import annotations

import json
import resource
import sys

import numpy as np

import femqnm


def cpu_seconds() -> float:
    """Those of this process and its finished children."""
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


def main() -> None:
    """Print the time and what else the result tells, as JSON."""
    case = json.loads(sys.argv[1])
    function, start = getattr(femqnm, case["function"]), cpu_seconds()
    report: dict[str, object] = {"package": femqnm.__file__}
    try:
        result = function(*case["arguments"], **case["options"])
    except femqnm.InputError as refusal:
        print(json.dumps(report | {"refused": str(refusal)}))
        return
    report["cpu_s"] = cpu_seconds() - start
    names = ("unknowns", "sweep_error", "met")
    report |= {name: float(getattr(result, name)) for name in names if hasattr(result, name)}
    if case["save"]:
        np.savez(case["save"], frequency=result.frequency_ghz, s=result.s)
    print(json.dumps(report))


if __name__ == "__main__":
    main()
