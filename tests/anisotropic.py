"""The exact S of a slab with any tensors eps and mu, from Berreman's 4 by 4 equation."""

import numpy as np
from scipy.linalg import expm

from tests.exact import C


def tensor_slab(frequency, thickness, epsilon, mu, theta, phi, front=1.0, back=1.0):
    """S between the ports front TM, front TE, back TM and back TE, for theta of 0 or more."""
    along = np.array([np.cos(np.radians(phi)), np.sin(np.radians(phi)), 0])
    across, normal = np.array([-along[1], along[0], 0]), np.array([0, 0, 1.0])
    sine = np.sqrt(front) * np.sin(np.radians(theta))

    def curl(vector):
        """curl E = i k mu H and curl H = -i k eps E, for (E, H) and a wave vector k `vector`."""
        cross = np.cross(vector, np.eye(3)).T
        return np.block([[np.zeros((3, 3)), -cross], [cross, np.zeros((3, 3))]])

    rest = np.block([[epsilon, np.zeros((3, 3))], [np.zeros((3, 3)), mu]]) - curl(sine * along)
    flat, axial = [0, 1, 3, 4], [2, 5]
    eliminated = np.linalg.solve(rest[np.ix_(axial, axial)], rest[np.ix_(axial, flat)])
    reduced = rest[np.ix_(flat, flat)] - rest[np.ix_(flat, axial)] @ eliminated
    slopes = np.linalg.solve(curl(normal)[np.ix_(flat, flat)], reduced)

    def waves(medium, sense):
        index, columns = np.sqrt(medium - sine**2), []
        for field, y in ((along, medium / index), (across, index)):
            columns.append(np.r_[field, sense * y * np.cross(normal, field)][flat] / np.sqrt(y))
        return np.transpose(columns)

    through = expm(2j * np.pi * frequency / C * thickness * slopes)
    leaving = np.hstack([through @ waves(front, -1), -waves(back, 1)])
    return np.linalg.solve(leaving, np.hstack([-through @ waves(front, 1), waves(back, -1)]))
