"""Dispersive slabs against exact solutions, gold particles by both methods, and gold grooves."""

import sys
import warnings
from dataclasses import replace

import numpy as np
from common import ROOT, command_line
from scipy.interpolate import AAA

from femqnm import AccuracyWarning, Incidence, Layer, Rectangle, Stack, modes, sweep

sys.path.append(str(ROOT))
from tests.exact import C, block, fresnel  # noqa: E402
from tests.gratings import fourier_modal  # noqa: E402
from tests.solve.test_dispersion import DISC, GOLD, MATERIALS, NM, slab_pole  # noqa: E402

UNIT = GOLD.drude[0].frequency / (2 * np.pi)  # GHz: the published poles are 2 pi w / wp
PUBLISHED = 1.3123 - 0.07118j, 1.9929 - 0.00713j  # the tutorial of MAN's QNMEig


def slabs():
    for name in ("drude", "lorentz"):
        material, epsilon = MATERIALS[name]
        for method in ("fast", "full"):
            lit = Stack(6, Layer(5, material), incidence=Incidence(30))
            found = sweep(lit, 4, 14, 21, method=method)
            frequencies = found.frequency_ghz
            errors = [
                block(found, wave)
                - [fresnel([f], [(5, epsilon(f))], 1, 1, 30, wave)[0] for f in frequencies]
                for wave in ("TM", "TE")
            ]
            (pole,) = modes(Stack(8, Layer(12, material)), 6, 1, method=method).poles
            off = abs(pole / slab_pole(epsilon, 12, pole) - 1)
            print(f"{name}, {method}: S {np.abs(errors).max():.0e}, pole {pole:.4f} {off:.0e}")


def particles():
    square = replace(DISC, layers=[Layer(30 * NM, shapes=[Rectangle((100 * NM,) * 2, GOLD)])])
    for name, stack in (("disc", DISC), ("square", square)):
        fast, full = (sweep(stack, 400e3, 550e3, 16, method=way).s for way in ("fast", "full"))
        print(f"gold {name}: the methods differ by {np.abs(fast - full).max():.3f}")


def modal_pole(near, orders):
    """That of a rational fit to the modal code's reflection on the real axis."""
    points, reflections = near.real + 1.5 * near.imag * np.linspace(-1, 1, 11), []
    for f in points * UNIT:
        epsilon = complex(GOLD.permittivity_at(f))
        layers = [(350 * NM, 540 * NM, 300 * NM, epsilon), (250 * NM, 600 * NM, 0, epsilon)]
        r, _ = fourier_modal(2 * np.pi * f / C, 600 * NM, layers, theta=30, orders=orders)
        reflections.append(r[0, 0])
    poles = AAA(points, reflections, rtol=1e-7).poles()
    return poles[np.abs(poles - near).argmin()]


def grooves():
    layers = [Layer(350 * NM, GOLD, [Rectangle((60 * NM, 100 * NM), 1.0)]), Layer(250 * NM, GOLD)]
    stack = Stack((600 * NM, 100 * NM), layers, back="metal", incidence=Incidence(30))
    for published in PUBLISHED:
        print(f"published {published:.5f}")
        for accuracy in ("normal", "fine"):
            found = modes(stack, published.real * UNIT, 1, accuracy=accuracy)
            pole = found.model().modes.poles[0] / UNIT
            print(f"  {accuracy} {pole:.5f}, {abs(pole / published - 1):.2%} from it")
        print(f"  at a fixed wave vector {found.poles[0] / UNIT:.5f}")
        for orders in (40, 80):
            print(f"  modal code, {2 * orders + 1} orders {modal_pole(published, orders):.5f}")


def main():
    parser = command_line()
    parser.add_argument("--only", choices=("slabs", "particles", "grooves"), help="default: all")
    only = parser.parse_args().only
    warnings.simplefilter("ignore", AccuracyWarning)
    for part in (slabs, particles, grooves):
        if only in (None, part.__name__):
            part()


if __name__ == "__main__":
    main()
