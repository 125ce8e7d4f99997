"""The bundled set-ups of the papers. Most are traced shallower here than `raylaunch papers` does."""

import re
from importlib import import_module

import numpy as np
import pytest

from raylaunch.analysis.ray_models import Beam, TunnelLink
from raylaunch.cli.main import main
from raylaunch.papers.comparison import trace_setup

pytestmark = pytest.mark.filterwarnings("ignore:More (depth|rays)")


def numbers(paper, depth):
    """Each row of ours, and the set-ups' results."""
    results = {}

    def trace(name, **changes):
        results[name] = trace_setup(name, **{**changes, "max_depth": depth, "max_diffractions": 0})
        return results[name]

    figure, rows = import_module(f"raylaunch.papers.{paper}").compare(trace)
    assert all(axes.has_data() for axes in figure.axes)
    return {row.quantity: list(row.ours) for row in rows}, results


def test_the_command_prints_khawajas_slopes_and_draws_the_curves(tmp_path, capsys):
    assert main(["papers", "Khawaja", "-o", str(tmp_path / "new")]) == 0
    printed = capsys.readouterr()
    assert "warning" not in printed.err

    def first_numbers(quantity):
        return [float(number) for number in re.findall(rf"dBi ..: {quantity} +(\S+?)[, ]", printed.out)]

    # Worked out apart from this project, for Gaussian beams: 17 dBi VV and HH, then 23 dBi VV and HH.
    assert first_numbers("fit to five rays, traced") == pytest.approx([-1.48, -1.64, -1.84, -2.02], abs=0.005)
    assert first_numbers("fit to two rays") == pytest.approx([-2.025] * 4, abs=0.006)
    assert first_numbers(r"tracer against five rays \(dB\)") == pytest.approx([0] * 4, abs=0.05)
    assert (tmp_path / "new/khawaja.png").read_bytes().startswith(b"\x89PNG")


def test_the_lincoln_tunnel_has_rapaports_thresholds():
    ours, _ = numbers("rapaport", 8)
    assert ours["First floor and ceiling ray in the beam (m)"] == pytest.approx([30.47], abs=0.1)
    assert ours["First wall ray in the beam (m)"] == pytest.approx([75.5], abs=0.1)
    assert ours["Floor and wall bounces at 140 m"] == [4, 1]
    assert ours["Tracer against the image sum, outside nulls (dB)"][0] < 0.5


def test_gerasimovs_tunnel_follows_the_image_sum_and_the_scaling_law():
    ours, _ = numbers("gerasimov", 8)
    gaps_db = [values[1] for quantity, values in ours.items() if "against the image sum" in quantity]
    assert gaps_db == pytest.approx([0] * 3, abs=0.5)
    # On the axis some rays meet a wall and the floor at one point, and either order of the two is right.
    assert ours["Exact 1:10 copy against the tunnel (dB)"][0] < 0.05


def test_dibas_corridors_guide_the_waves_as_the_image_sum_does():
    depth = 8
    ours, results = numbers("diba", depth)
    for building, section_m in (("IT", (2.54, 2.7)), ("Main", (2.9, 3.43))):
        for ghz, beam in ((3.7, Beam(10, 40, 45)), (28, Beam(20, 18, 20))):
            result = results[f"diba-{building.lower()}-{ghz}ghz"]
            distance_m = result.distance_m[0]
            concrete = 5.24 - 17.98j * 0.0462 * ghz**0.7822 / ghz  # ITU-R P.2040
            tx_m, rx_m = ((section_m[0] / 2, z_m) for z_m in (1.75, 1.5))
            link = TunnelLink(
                *section_m, ghz * 1e9, concrete, tx_m=tx_m, rx_m=rx_m, tx_beam=beam, polarization="H"
            )
            rays = link.image_sum(result.receivers.positions_m[:, 0], depth)
            cables_db = result.transmitters.cable_loss_db[0] + result.receivers.cable_loss_db[0]
            assert result.mean_gain_db[0] + cables_db == pytest.approx(rays.mean_gain_db, abs=0.1)
            decades_db = 10 * np.log10(distance_m)
            exponent = 2 - rays.normalized_power_db @ decades_db / (decades_db @ decades_db)
            found = ours[f"{building}, {ghz} GHz: CI n, sigma, every 2 m"][0]
            # The image sum has no end walls. Through a horn's back, each adds up to 4 % to the field: 0.02.
            assert found == pytest.approx(exponent, abs=0.04) and abs(exponent - 2) > 0.1


def test_in_hossains_office_the_probable_zones_catch_more_rays():
    ours, results = numbers("hossain", 3)
    even, zones = ours["Most rays received, sbr and probable-zone"]
    assert zones > even
    office = results["hossain-office"]
    assert (office.frequency_hz, len(office.receivers)) == (38e9, 20)
    assert office.transmitters.peak_gain_db == pytest.approx([21.1])


def test_an_unknown_paper_gets_a_suggestion(capsys):
    assert main(["papers", "kawaja"]) == 2
    assert "Did you mean 'khawaja'" in capsys.readouterr().err
