"""Tells the XML formats apart by their root, since any of them may be named .xml."""

from pathlib import Path

from raylaunch.formats.buildings import limits
from raylaunch.formats.buildings.meshes.collada import read_collada
from raylaunch.formats.buildings.meshes.xml_tree import read_xml
from raylaunch.formats.buildings.model import Model


def read_xml_scene(path: Path) -> Model:
    root = read_xml(path)
    match root.tag.lower():
        case "collada":
            return read_collada(root)
        case "amf":
            from raylaunch.formats.buildings.meshes.amf import read_amf

            return read_amf(root)
        case "scene":
            from raylaunch.formats.buildings.meshes.mitsuba import read_mitsuba

            return read_mitsuba(root, path.parent)
        case "home":
            from raylaunch.formats.buildings.sweet_home import read_sweet_home

            return read_sweet_home(path, None)
    raise limits.FileFault(
        f"its root is <{root.tag}>, which is not COLLADA, AMF or a Sionna or Mitsuba scene. Export it as one."
    )
