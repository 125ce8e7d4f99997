"""Solves a plan with Meep, in a Python that has it and need not have raylaunch.

Reads the plan and the points as JSON from the file named first, and saves |E|^2 or |H|^2 to the second.
"""

import json
import sys
from pathlib import Path

import meep
import numpy as np

CELLS_PER_M = 100
BORDER_M, ABSORBER_M = 0.45, 0.25
RUN_M = 50.0  # how far light travels before the field counts as settled


def solve(plan: dict) -> np.ndarray:
    frequency, middle_m = plan["frequency_hz"] / 299_792_458, np.array(plan["size_m"]) / 2
    component = meep.Ez if plan["polarization"] == "V" else meep.Hz
    blocks = []
    for real, imaginary, *corners_m in plan["boxes"]:
        low_m, high_m = np.reshape(corners_m, (2, 2))
        medium = meep.metal
        if abs(imaginary) < 1e4:
            medium = meep.Medium(epsilon=real, D_conductivity=2 * np.pi * frequency * abs(imaginary) / real)
        centre = meep.Vector3(*((low_m + high_m) / 2 - middle_m))
        blocks.append(meep.Block(meep.Vector3(*(high_m - low_m), meep.inf), center=centre, material=medium))
    wave = meep.ContinuousSource(frequency, width=2.0, is_integrated=True)
    simulation = meep.Simulation(
        cell_size=meep.Vector3(*(2 * (middle_m + BORDER_M))),
        resolution=CELLS_PER_M,
        geometry=blocks,
        sources=[meep.Source(wave, component, meep.Vector3(*(plan["source_m"] - middle_m)))],
        boundary_layers=[meep.PML(ABSORBER_M)],
    )
    simulation.run(until=RUN_M)
    points, power = [meep.Vector3(*(point - middle_m)) for point in np.array(plan["points_m"])], 0.0
    for _ in range(2):  # a quarter of a period apart
        power += np.array([simulation.get_field_point(component, point).real for point in points]) ** 2
        simulation.run(until=0.25 / frequency - 1e-3)
    wavenumber = 2 * np.pi * frequency
    return power / (wavenumber / (8 * np.pi))  # of this source in free space at 1 m


if __name__ == "__main__":
    meep.verbosity(0)
    np.save(sys.argv[2], solve(json.loads(Path(sys.argv[1]).read_text("utf-8"))))
