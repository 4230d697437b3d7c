"""A scan of a grounded patch over 41 sizes, against 41 sweeps: CPU time and difference in S."""

import time

import numpy as np
from common import command_line

import femqnm

PATCH = {
    "parameters": {"side": 8.0},
    "cell": {
        "kind": "stack",
        "period": 15,
        "back": "metal",
        "layer": [
            {"thickness": 0, "shapes": [{"rectangle": ["side", "side"], "material": "metal"}]},
            {"thickness": 1.524, "material": {"permittivity": 3.55, "loss_tangent": 0.0027}},
        ],
    },
}
BAND = 9, 11, 21


def main():
    parser = command_line()
    parser.add_argument("--copper", action="store_true", help="35 um of copper, not perfect metal")
    parser.add_argument("--accuracy", choices=("draft", "normal", "fine"), default="normal")
    parser.add_argument("--thickness", type=float, default=1.524, help="of the board, in mm")
    parser.add_argument("--refine", action="store_true", help="also refine the worst cell")
    args = parser.parse_args()
    PATCH["cell"]["layer"][1]["thickness"] = args.thickness
    if args.copper:
        PATCH["cell"]["conductivity"] = 5.8e7
        PATCH["cell"]["layer"][0]["thickness"] = 0.035
    cell = femqnm.Cell.from_tables(PATCH)
    femqnm.sweep(cell, *BAND)  # so that neither time includes the imports
    femqnm.scan(cell, {"side": [8]}, *BAND)

    start = time.process_time()
    scan = femqnm.scan(cell, {"side": "2:12:41"}, *BAND, accuracy=args.accuracy)
    scanning = time.process_time() - start
    cells = [cell.with_parameters({"side": side}) for side in scan.parameters["side"]]
    start = time.process_time()
    swept = np.array([femqnm.sweep(each, *BAND, accuracy=args.accuracy).s for each in cells])
    sweeping = time.process_time() - start
    differences = np.abs(scan.s - swept).max(axis=(1, 2, 3))
    worst = differences.argmax()
    print(f"scan {scanning:.2f} s, sweeps {sweeping:.2f} s, ratio {scanning / sweeping:.2f}")
    print(f"largest difference {differences[worst]:.4f}, at {scan.parameters['side'][worst]:g} mm")
    if not args.refine:
        return
    refined = femqnm.sweep(cells[worst], *BAND, accuracy=1e-3).s
    print(
        f"there, against a sweep to 1e-3: scan {np.abs(scan.s[worst] - refined).max():.4f}, "
        f"sweep {np.abs(swept[worst] - refined).max():.4f}"
    )


if __name__ == "__main__":
    main()
