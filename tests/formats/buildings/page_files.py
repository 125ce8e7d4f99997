"""Writers of SVG, PDF and Sweet Home 3D files."""

import zipfile

from building_files import spaced, written


def write_svg(path, body, size=(1200, 700)):
    return written(
        path,
        '<svg xmlns="http://www.w3.org/2000/svg" '
        'xmlns:inkscape="http://www.inkscape.org/namespaces/inkscape" '
        f'width="{size[0] / 5}mm" height="{size[1] / 5}mm" viewBox="0 0 {spaced(size)}">\n{body}\n</svg>',
    )


def write_pdf(path, content, layers=(), hidden=(), size=(1200, 700), form="", pages=1):
    """A layer is opened by its place in `layers`: `/OC /L0 BDC`. `/F Do` draws the form."""
    groups = {name: f"{5 + at} 0 R" for at, name in enumerate(layers)}
    off, properties = (
        " ".join(groups[name] for name in hidden),
        [f"/L{at} {ref}" for at, ref in enumerate(groups.values())],
    )
    first_page = 5 + len(layers)
    objects = [
        f"<< /Type /Catalog /Pages 2 0 R /OCProperties "
        f"<< /OCGs [{' '.join(groups.values())}] /D << /OFF [{off}] >> >> >>",
        f"<< /Type /Pages /Count {pages} "
        f"/Kids [{' '.join(f'{first_page + at} 0 R' for at in range(pages))}] >>",
        f"<< /Length {len(content)} >>\nstream\n{content}\nendstream",
        f"<< /Subtype /Form /BBox [0 0 {spaced(size)}] /Length {len(form)} >>\nstream\n{form}\nendstream",
        *(f"<< /Type /OCG /Name ({name}) >>" for name in layers),
    ]
    resources = f"/Resources << /Properties << {' '.join(properties)} >> /XObject << /F 4 0 R >> >>"
    objects += [
        f"<< /Type /Page /Parent 2 0 R /MediaBox [0 0 {spaced(size)}] /Contents 3 0 R {resources} >>"
    ] * pages
    text, table = "%PDF-1.5\n", f"xref\n0 {len(objects) + 1}\n0000000000 65535 f \n"
    for number, body in enumerate(objects, 1):
        table += f"{len(text):010} 00000 n \n"
        text += f"{number} 0 obj\n{body}\nendobj\n"
    trailer = f"trailer\n<< /Size {len(objects) + 1} /Root 1 0 R >>\nstartxref\n{len(text)}\n%%EOF\n"
    path.write_bytes((text + table + trailer).encode())
    return path


def write_home(path, body, member="Home.xml"):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("Home", b"\xac\xed")
        archive.writestr(
            member, f"<?xml version='1.0'?>\n<home version='7000' wallHeight='300.0'>\n{body}</home>"
        )
    return path


def home_wall(start, end, thickness, more=""):
    """From metres with y up."""
    (x0, y0), (x1, y1) = start, end
    ends = f"xStart='{100 * x0}' yStart='{-100 * y0}' xEnd='{100 * x1}' yEnd='{-100 * y1}'"
    return f"<wall {ends} thickness='{100 * thickness}' {more}/>\n"
