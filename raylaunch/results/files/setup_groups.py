"""The HDF5 groups that say what was simulated: the scene, the settings and the devices."""

from dataclasses import asdict

import h5py

from raylaunch.devices.devices import Devices
from raylaunch.physics.materials import Material
from raylaunch.results.files.hdf5 import field_values, read_fields, read_values, write_values
from raylaunch.results.files.integrity import check_scene
from raylaunch.results.settings import Settings
from raylaunch.scene.geometry import Geometry
from raylaunch.scene.scene import Scene


def write_scene(group: h5py.Group, scene: Scene) -> None:
    write_values(group, field_values(scene, skip=("geometry", "materials")))
    write_values(group.create_group("geometry"), field_values(scene.geometry))
    write_values(
        group.create_group("materials"),
        {
            "names": [material.name for material in scene.materials],
            "definitions": [asdict(material) for material in scene.materials],
        },
    )


def read_scene(group: h5py.Group) -> Scene:
    materials = tuple(map(Material.from_dict, read_values(group["materials"])["definitions"]))
    scene = read_fields(group, Scene, geometry=read_fields(group["geometry"], Geometry), materials=materials)
    check_scene(scene)
    return scene


def write_settings(group: h5py.Group, settings: Settings) -> None:
    write_values(group, field_values(settings))


def read_settings(group: h5py.Group) -> Settings:
    return read_fields(group, Settings)


def write_devices(group: h5py.Group, devices: Devices) -> None:
    write_values(group, devices.to_dict())


def read_devices(group: h5py.Group) -> Devices:
    return Devices.from_dict(read_values(group))
