"""Solve each element over its sizes, fit its circuit to the results, and store the fit.

    python scripts/fit_elements.py meander          # one element; without a name, all of them

The steps are in `fitting/`:

1. `boards.py` solves the element in several sorts of small board, with random sizes and plies.
2. `groups.py` makes each sort's boards one ladder, the very one that the search uses.
3. `first_guess.py` reads rough circuit values from the bare sheets and the pairs.
4. `fit.py` refines all the values, by least squares on complex S.

One board in six is left out of step 4, and the error on those is stored with the fit.
`femqnm/boards/circuits/fits.py` says what the values are.
"""

import argparse
import json
import tempfile
import warnings
from pathlib import Path

import numpy as np
from fitting.boards import NEIGHBOURS, solved_boards
from fitting.first_guess import MAIN_VALUES, term_count
from fitting.fit import Fit

from femqnm.boards.circuits.fits import FOLDER, layout_of
from femqnm.boards.elements import known_elements


def fitted(elements, cache):
    """The fit of some elements together. It frees more and more of the values, in three passes."""
    fit = Fit({element: solved_boards(element, cache) for element in elements})
    names = list(layout_of(elements[0]).slices)
    # Bare sheets show these values alone, with no dielectric or neighbour to confuse them.
    fit.improve([*MAIN_VALUES, "rest", "harmonics"], steps=30, ridge=1e-3, only_sort="free")
    fit.anchor_here()
    fit.improve([name for name in names if name not in MAIN_VALUES], steps=15, ridge=1e-2)
    fit.improve(names, steps=25, ridge=2e-3)
    return fit


def store(element, fit):
    """Write an element's JSON file, with one line for each named value."""
    rows = []
    for name, place in layout_of(element).slices.items():
        used = fit.coefficients[element][place, :, : term_count(element, name)]
        rows.append(f'"{name}": {json.dumps(np.round(used, 4).tolist())}')
    errors = fit.held_out_errors(element)
    head = f'{{"error_in_nine_of_ten_points": {json.dumps(errors)},\n"coefficients": {{\n'
    (FOLDER / f"{element.key}.json").write_text(head + ",\n".join(rows) + "\n}}\n", "utf-8")
    print(f"{element.key}: {errors}", flush=True)


def main():
    elements = {key: element for key, element in known_elements().items() if element.sizes}
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("keys", nargs="*", metavar="ELEMENT", help=", ".join(elements))
    parser.add_argument(
        "--cache", type=Path, help="a folder that keeps the solves; empty it if an element changes"
    )
    arguments = parser.parse_args()
    if unknown := [key for key in arguments.keys if key not in elements]:
        parser.error(f"no element is called {unknown[0]!r}; choose from {', '.join(elements)}")
    keys = arguments.keys or [key for key in elements if key not in NEIGHBOURS.values()]
    partners = NEIGHBOURS | {second: first for first, second in NEIGHBOURS.items()}
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        cache = arguments.cache or Path(scratch)
        cache.mkdir(parents=True, exist_ok=True)
        for key in keys:
            together = [elements[key]]
            if key in partners:
                together.append(elements[partners[key]])
            fit = fitted(together, cache)
            for element in together:
                store(element, fit)


if __name__ == "__main__":
    main()
