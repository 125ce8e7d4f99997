"""The HDF5 files, through those that are kept in format_1/ and format_2/."""

import json
import shutil
from dataclasses import fields
from pathlib import Path

import h5py
import numpy as np
import pytest
from command_tools import assert_same_files, file_contents, friis_db

from raylaunch import RaylaunchError, load_coverage, load_result, load_scenario
from raylaunch.results.paths import Kind, Paths

KEPT = Path(__file__).parent / "format_1"
KEPT_2 = KEPT.with_name("format_2")
AP_M, BEAM_M, NEAR_M = np.array([(1.1, 1.3, 2.2), (5.2, 3.3, 2.2), (1.5, 3.5, 1.2)])


def test_the_kept_result_opens():
    result = load_result(KEPT / "result.h5")
    paths = result.paths
    assert result.receivers.names == ("near", "behind", "walk0", "walk1")
    assert (result.transmitters.power_dbm.tolist(), result.settings.rays) == ([25, 10], 5000)
    assert [material.name for material in result.scene.materials] == ["concrete", "wood"]
    assert set(paths.kind) == {Kind.REFLECTION, Kind.TRANSMISSION, Kind.DIFFRACTION}
    direct = (paths.depth == 0) & (paths.receiver == 0)
    free_db = friis_db(np.linalg.norm([AP_M, BEAM_M] - NEAR_M, axis=1), 2.4e9)
    assert paths.gain_db[direct] == pytest.approx(free_db + np.array([0, 10]), abs=0.01)
    behind = paths.amplitude[(paths.transmitter == 0) & (paths.receiver == 1)]
    assert result.path_gain_db[0, 1] == pytest.approx(20 * np.log10(abs(behind.sum())))


def test_the_kept_map_opens():
    grid = load_coverage(KEPT / "map.h5")
    assert (grid.x.tolist(), grid.bandwidth_hz) == ([0.5, 1.5, 2.5, 3.5, 4.5, 5.5], 40e6)
    assert grid.line_of_sight[0, 0].tolist() == [True] * 3 + [False] * 3
    assert grid.path_gain_db[:, 3, 1] == pytest.approx(
        load_result(KEPT / "result.h5").path_gain_db[:, 0], abs=0.01
    )


def test_the_kept_files_of_format_2_open_with_their_tail():
    result, grid = load_result(KEPT_2 / "result.h5"), load_coverage(KEPT_2 / "map.h5")
    assert (result.settings.clutter, result.settings.seed, result.transmitters.channel.tolist()) == (
        "home",
        3,
        [6],
    )
    assert {(each.name, each.scattering) for each in result.scene.materials} >= {
        ("concrete", 0.4),
        ("brick", 0),
    }
    powers = np.abs(np.concatenate([result.paths.amplitude, result.tail.amplitude])) ** 2
    assert len(result.tail) > 50 and result.mean_gain_db.item() == pytest.approx(10 * np.log10(powers.sum()))
    assert grid.z_m == pytest.approx(np.full((4, 6), 1.2))
    assert grid.mean_gain_db[0, 3, 1] == pytest.approx(result.mean_gain_db.item(), abs=0.5)
    assert load_scenario(KEPT_2 / "scenario.toml").simulate().mean_gain_db == pytest.approx(
        result.mean_gain_db, abs=0.5
    )


def leaves(value, place=()):
    if isinstance(value, dict | list):
        for key, member in value.items() if isinstance(value, dict) else enumerate(value):
            yield from leaves(member, (*place, key))
    else:
        yield place, repr(value)


@pytest.mark.parametrize(("name", "load"), [("result.h5", load_result), ("map.h5", load_coverage)])
@pytest.mark.parametrize("folder", [KEPT, KEPT_2], ids=["1", "2"])
def test_nothing_of_a_kept_file_is_lost_in_opening_it(tmp_path, folder, name, load):
    load(folder / name).save(tmp_path / name)
    again = file_contents(tmp_path / name)
    for key, values in file_contents(folder / name).items():
        if key.endswith("nested_json"):  # later formats add keys
            assert dict(leaves(json.loads(values))).items() <= dict(leaves(json.loads(again[key]))).items()
        elif key.endswith(("_azimuth_deg", "_elevation_deg", "sinr_db")):  # worked out anew, by this CPU
            np.testing.assert_array_max_ulp(again[key], values, 4)
        elif key not in ("@software", "@format_version"):
            np.testing.assert_array_equal(again[key], values, err_msg=key)


@pytest.mark.filterwarnings("ignore:More (depth|rays)")
def test_the_kept_scenario_and_the_kept_scene_still_give_the_kept_links(tmp_path):
    from raylaunch import simulate

    kept, scenario = load_result(KEPT / "result.h5"), load_scenario(KEPT / "scenario.toml")
    result = scenario.simulate()
    assert result.received_power_dbm == pytest.approx(kept.received_power_dbm, abs=0.1)
    again = simulate(kept.scene, kept.transmitters, kept.receivers, kept.frequency_hz, **scenario.options)
    assert again.path_gain_db == pytest.approx(result.path_gain_db, abs=1e-3)
    result.save(tmp_path / "first.h5")
    load_result(tmp_path / "first.h5").save(tmp_path / "second.h5")
    assert_same_files(tmp_path / "second.h5", tmp_path / "first.h5")


def test_some_receivers_alone():
    whole, some = load_result(KEPT / "result.h5"), load_result(KEPT / "result.h5", receivers=["walk1", 0])
    expected = whole.paths.select(np.isin(whole.paths.receiver, (0, 3)))
    for column in fields(Paths):
        np.testing.assert_array_equal(getattr(some.paths, column.name), getattr(expected, column.name))
    assert (some.rays_received == whole.rays_received).all()


def test_a_newer_format_another_kind_and_a_foreign_file_are_refused(tmp_path):
    with pytest.raises(RaylaunchError, match="load_coverage"):
        load_result(KEPT / "map.h5")
    path = shutil.copy(KEPT / "result.h5", tmp_path)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 999
    with pytest.raises(RaylaunchError, match="Upgrade"):
        load_result(path)
    h5py.File(path, "w").close()
    with pytest.raises(RaylaunchError, match="not raylaunch's"):
        load_result(path)


def test_a_flipped_bit_in_the_paths_is_noticed(tmp_path):
    with h5py.File(KEPT / "result.h5") as file:
        offset = file["paths/amplitude"].id.get_chunk_info(0).byte_offset
    contents = bytearray((KEPT / "result.h5").read_bytes())
    contents[offset + 3] ^= 1
    (tmp_path / "run.h5").write_bytes(contents)
    with pytest.raises(RaylaunchError, match="damaged"):
        load_result(tmp_path / "run.h5")


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("paths/element", 10**6),
        ("paths/element", -1),
        ("paths/kind", 9),
        ("paths/receiver", 4),
        ("paths/first_interaction", 5),
        ("scene/geometry/facet_plane", 99),
        ("scene/geometry/wedge_facets", 99),
    ],
)
def test_an_index_that_points_nowhere_is_refused_before_a_kernel_follows_it(tmp_path, name, value):
    path = shutil.copy(KEPT / "result.h5", tmp_path)
    with h5py.File(path, "r+") as file:
        file[name][0] = value
    with pytest.raises(RaylaunchError, match="damaged"):
        load_result(path)


@pytest.mark.parametrize("mode", ["r", "r+"])
def test_a_file_that_another_library_has_open_loads(tmp_path, mode):
    with h5py.File(path := shutil.copy(KEPT / "result.h5", tmp_path), mode):
        assert load_result(path).receivers.names[0] == "near"
