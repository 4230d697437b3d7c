"""The OpenRIS cell at four voltages against its measured dips, and what 100 values cost."""

import resource
import time

import numpy as np
from common import command_line, figure, publish, table

import femqnm

# By voltage: the dip of S11 in GHz and dB, read from the plot of Rains and others (EuCAP 2023).
MEASURED = {1: (3.30, -5.8), 3: (3.42, -4.1), 5: (3.50, -3.6), 10: (3.64, -2.8)}
FREQUENCIES = np.linspace(3, 4, 201)


def swept(volts):
    """S11 in dB at each voltage, and the CPU seconds of them all."""
    cell, start = femqnm.load_cell("openris"), time.process_time()
    values = 3.89 / np.sqrt(1 + np.array(volts) / 0.92) + 0.21
    found = femqnm.scan(cell, {"c": values.tolist()}, FREQUENCIES)
    return 20 * np.log10(abs(found.s[..., 0, 0])), time.process_time() - start


def main():
    command_line().parse_args()
    one = swept([3])[1]
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    curves, hundred = swept([*MEASURED, *np.linspace(10.1, 0, 96)])
    plot, axes = figure(1)
    rows = []
    for (volts, (ghz, level)), curve in zip(MEASURED.items(), curves, strict=False):
        dip = FREQUENCIES[curve.argmin()]
        solved = f"{dip:.3f}, {curve.min():.1f}"
        rows.append([volts, f"{ghz:.2f}, {level}", solved, f"{100 * (dip / ghz - 1):+.1f} %"])
        (line,) = axes.plot(FREQUENCIES, curve, label=f"{volts} V")
        axes.plot(ghz, level, "o", color=line.get_color())
    axes.plot([], [], "ko", label="measured dip (Rains and others)")
    axes.set(xlabel="frequency (GHz)", ylabel="S11 (dB)")
    axes.legend()
    text = table(["V", "Measured dip (GHz, dB)", "At `normal`", "Frequency's error"], rows)
    text += (
        f"\nOne sweep of 201 points takes {one:.0f} CPU seconds and {gigabytes:.1f} GB, and 100 "
        f"values of the varactor take {hundred:.0f} s.\n"
    )
    data = {"rows": rows, "seconds": one, "gigabytes": gigabytes, "seconds_for_100": hundred}
    publish("openris", data, text, plot)


if __name__ == "__main__":
    main()
