"""What `raylaunch plan` prints."""

import numpy as np

from raylaunch.cli.summaries.links import fixed
from raylaunch.cli.terminal import counted, print_table, say
from raylaunch.planning.outcome import Plan, percent

_MOST_HOLES = 3


def print_plan(plan: Plan) -> None:
    devices, servers = plan.transmitters, plan.in_cells("best_server")
    rows = [
        [
            device.name or "",
            *(f"{value:.2f}" for value in device.position_m),
            f"{device.power_dbm:.3g}",
            "-" if device.channel is None else str(device.channel),
            fixed(100 * (servers == at).mean()),
            "kept" * (at < plan.kept),
        ]
        for at, device in enumerate(map(devices.__getitem__, range(len(devices))))
    ]
    say()
    print_table(["access point", "x\nm", "y\nm", "z\nm", "power\ndBm", "channel", "serves\n%", ""], rows)
    say()
    new = len(devices) - plan.kept
    chosen = counted(new, "new access point") if plan.kept else counted(new, "access point")
    say(f"With {chosen}, {plan.words} on the full map.")
    if len(plan.wanted) > 1:
        shares = [
            f"{percent(1 - holes.sum() / wanted.sum())} at z = {storey.height_m:g} m"
            for storey, wanted, holes in zip(plan.grid.storeys, plan.wanted, plan.holes, strict=True)
            if wanted.any()
        ]
        say(f"By storey: {', '.join(shares)}.")
    say(f"Among {counted(len(plan.candidates), 'candidate')}, as screened, {_bound(plan, new)}.")
    low, median = map(fixed, np.percentile(plan.in_cells("sinr_db"), (5, 50), method="lower"))
    shared = " All share one channel: --channels gives them others." * bool(np.isnan(devices.channel).all())
    say(f"SINR in dB: {low} at 5 %, median {median}.{shared * (len(devices) > 1)}")
    if holes := plan.hole_places():
        largest = [
            f"{area_m2:.3g} m2 at ({x:.1f}, {y:.1f}, {z:.1f})" for area_m2, (x, y, z) in holes[:_MOST_HOLES]
        ]
        say(f"{counted(len(holes), 'hole')}; the largest: {', '.join(largest)}.")


def _bound(plan: Plan, new: int) -> str:
    if plan.fewest_possible is None:
        return f"no {new} cover more than {percent(plan.best_possible_share)}"
    if not plan.meets_goal:
        return f"all together would cover {percent(plan.best_possible_share)}"
    if plan.fewest_possible == new:
        return "no fewer would do"
    return f"at least {plan.fewest_possible} are needed. A longer --time-limit may close that gap"
