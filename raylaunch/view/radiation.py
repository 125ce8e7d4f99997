"""What leaves a device: its antenna's lobe, and the rays that the launcher sent."""

import numpy as np
from matplotlib import colormaps

from raylaunch.devices.devices import Devices
from raylaunch.results.launch import Launch
from raylaunch.scene.plumb_lines import spread
from raylaunch.view import colors
from raylaunch.view.content import Content
from raylaunch.view.shapes import Shape

LOBE_RANGE_DB = 30.0
LOBE_STEP_DEG = 3
MOST_LOBES = 30
# As shares of the picture's width.
RADII = {"transmitter": 0.07, "picked": 0.05, "receiver": 0.03, "launch": 0.09, "level": 0.001}
_MOST_LAUNCH_DOTS = 12_000  # of each level


def _lobe_directions() -> np.ndarray:
    """(theta, phi, 3), from pole to pole and all the way round."""
    steps_rad = np.radians(np.arange(0, 361, LOBE_STEP_DEG))
    theta, phi = np.meshgrid(steps_rad[: len(steps_rad) // 2 + 1], steps_rad, indexing="ij")
    return np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], axis=-1)


def lobe_gain_db(devices: Devices, index: int) -> np.ndarray:
    """(theta, phi), as the device is aimed, and less its cable's loss."""
    directions = _lobe_directions()
    field_gain = devices.response(np.full(directions.size // 3, index), directions.reshape(-1, 3))
    return 10 * np.log10((np.abs(field_gain) ** 2).sum(axis=1) + 1e-30).reshape(directions.shape[:2])


def lobe_reach(gain_db: np.ndarray) -> np.ndarray:
    """1 at the peak, and 0 from `LOBE_RANGE_DB` under it."""
    return np.clip(1 + (gain_db - gain_db.max()) / LOBE_RANGE_DB, 0, 1)


def lobe_rgb(reach: np.ndarray) -> np.ndarray:
    return colormaps["plasma"](0.9 * reach, bytes=True)[:, :3]


def lobe_shape(devices: Devices, index: int, radius_m: float) -> Shape:
    """A surface whose distance from the device is its gain in dB."""

    def quads(nodes: np.ndarray) -> np.ndarray:
        corners = np.stack([nodes[:-1, :-1], nodes[1:, :-1], nodes[1:, 1:], nodes[:-1, 1:]], axis=2)
        return corners.reshape(-1, 4, *nodes.shape[2:])

    gain_db = lobe_gain_db(devices, index)
    reach = lobe_reach(gain_db)
    cell_reach = quads(reach).mean(axis=1)
    seen = cell_reach > 0
    return Shape(
        f"{devices.names[index]} lobe",
        quads(_lobe_directions() * reach[..., None] * radius_m)[seen],
        lobe_rgb(cell_reach[seen]),
        opacity=0.8,
        is_shaded=True,
        values={"gain_dbi": quads(gain_db).mean(axis=1)[seen]},
        anchor_m=devices.positions_m[index],
    )


def lobe_shapes(
    content: Content, receiver: int | None, transmitter: int | None, size_m: float
) -> list[Shape]:
    """The lobes of the transmitters and, unless all are isotropic, of the picked receiver or of a few."""
    transmitters, receivers = content.transmitters, content.receivers
    if not transmitters:
        return []
    senders = spread(len(transmitters), MOST_LOBES).tolist() if transmitter is None else [transmitter]
    shapes = [lobe_shape(transmitters, index, RADII["transmitter"] * size_m) for index in senders]
    if not receivers or receivers.uniform_response is not None:
        return shapes
    if receiver is not None:
        return [*shapes, lobe_shape(receivers, receiver, RADII["picked"] * size_m)]
    listeners = spread(len(receivers), MOST_LOBES).tolist()
    return shapes + [lobe_shape(receivers, index, RADII["receiver"] * size_m) for index in listeners]


def launch_levels(launch: Launch) -> list[tuple[str, str, np.ndarray]]:
    """A caption, a colour and a fair sample of the directions, for the even rays and each level after."""
    if not launch.rays:
        return []
    # At random, since every n-th ray of a lattice makes stripes.
    random = np.random.default_rng(0)
    sample = random.choice(launch.even_rays, min(launch.even_rays, _MOST_LAUNCH_DOTS), replace=False)
    levels = [
        (f"even: {launch.rays - len(launch.refined_level):,}", "#8b929c", launch.even_directions(sample))
    ]
    for level in np.unique(launch.refined_level).tolist():
        directions = launch.refined_directions[launch.refined_level == level]
        color = colors.LAUNCH_LEVELS[min(level, len(colors.LAUNCH_LEVELS)) - 1]
        shown = random.permutation(directions)[:_MOST_LAUNCH_DOTS]
        levels.append((f"level {level}: {len(directions):,}", color, shown))
    return levels


def launch_shapes(content: Content, transmitter: int, size_m: float) -> list[Shape]:
    """A dot for each launched ray, on a sphere round the transmitter."""
    assert content.result
    levels = launch_levels(content.result.launches[transmitter])
    return [
        Shape(
            f"launch, {caption}",
            directions[:, None] * (RADII["launch"] + RADII["level"] * level) * size_m,
            color,
            pixels=2 if level else 1.5,
            anchor_m=content.result.transmitters.positions_m[transmitter],
        )
        for level, (caption, color, directions) in enumerate(levels)
    ]
