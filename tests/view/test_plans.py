"""Figures for a paper: paths on a true plan."""

from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.colors import to_hex
from view_tools import RX_M, TX_M

import raylaunch
from raylaunch.cli.main import main
from raylaunch.view import colors
from raylaunch.view.content import panels
from raylaunch.view.options import ViewOptions
from raylaunch.view.picture import Picture
from raylaunch.view.plots.paths import plan_figure


def figure_of(*shown, **options):
    figure = plan_figure([Picture(content, ViewOptions(**options)) for content in panels(*shown)])
    figure.draw_without_rendering()
    return figure


def test_rays_run_from_end_to_end_in_their_mechanisms_colours_over_a_true_scale_bar(rooms_result):
    (axes,) = figure_of(rooms_result, receiver=0, transmitter=0, color_by="mechanism", max_rays=999).axes
    paths, lines = rooms_result.paths, axes.collections[0]
    own = paths.select((paths.transmitter == 0) & (paths.receiver == 0))
    legs = np.diff(own.first_interaction) + 1
    shades = [to_hex(each) for each in lines.get_colors()]
    assert len(shades) == legs.sum() and shades.count(colors.MECHANISM[3]) == legs[own.diffractions > 0].sum()
    assert shades[-1] == colors.DIRECT_RAY
    np.testing.assert_allclose(lines.get_segments()[-1], [TX_M[0, :2], RX_M[0, :2]])
    pixels_a_metre = np.diff(axes.transData.transform([TX_M[0, :2], TX_M[0, :2] + 1]), axis=0)[0]
    (bar,) = axes.artists
    length_m = float(bar.txt_label.get_text().removesuffix(" m"))
    assert pixels_a_metre * length_m == pytest.approx(bar.size_bar.get_window_extent().width, rel=0.01)


def test_two_results_share_one_scale_of_colour(rooms_result, rooms_map):
    louder = replace(rooms_result, transmitters=rooms_result.transmitters.changed(power_dbm=60))
    *both, bar = figure_of(rooms_result, louder, color_by="power", title="").axes
    alone = [figure_of(each, color_by="power").axes[1].get_ylim() for each in (rooms_result, louder)]
    assert bar.get_ylim() == (alone[0][0], alone[1][1])
    assert [axes.get_title("left").strip() for axes in both] == ["(a)", "(b)"]
    assert [len(axes.images) for axes in figure_of(rooms_result, rooms_map, louder).axes[:2]] == [1, 0]


@pytest.mark.parametrize("receiver", range(3))
@pytest.mark.parametrize("zoom", [1.5, 30])
def test_zooming_keeps_the_picked_receiver_in_a_plan(rooms_result, receiver, zoom):
    (axes,) = figure_of(rooms_result, receiver=receiver, zoom=zoom).axes
    assert axes.viewLim.contains(*RX_M[receiver, :2])


def test_drawings_are_vectors_and_refuse_what_they_cannot_show(rooms_files, rooms_result, tmp_path, capsys):
    assert (
        main(["view", rooms_files[0], rooms_files[0], "--no-title", "--to", str(tmp_path / "two.pdf")]) == 0
    )
    drawing = (tmp_path / "two.pdf").read_bytes()
    assert drawing.startswith(b"%PDF") and b"/Type3" not in drawing and b"/Subtype /Image" not in drawing
    assert main(["view", rooms_files[0], "--lobes", "--to", str(tmp_path / "one.svg")]) == 2
    assert "--lobes is for the 3-D view" in capsys.readouterr().err
    for shown in (rooms_result.scene, raylaunch.simulate(None, (0, 0, 1), (9, 0, 1), 1e9)):
        raylaunch.show(shown, to=tmp_path / "one.svg", title="$5 <b>")
        assert ElementTree.parse(tmp_path / "one.svg").getroot().tag.endswith("svg")
