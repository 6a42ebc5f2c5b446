"""Write, beside room.yaml, a small input for each library that reads a kind of file."""

import itertools
import sys
import zipfile
from pathlib import Path

import ezdxf
import numpy as np
from PIL import Image, ImageDraw

import posebound as pb

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from bag_files import header, write_bag

room, anchors = Path("room.yaml").read_text(encoding="utf-8"), pb.load("room.yaml").anchors
motion = "{model: constant_velocity, acceleration_noise_density: 9, angular_acceleration_noise_density: 9}"
moving = room.replace("    noise:", "    rate: 10 Hz\n    noise:", 1) + f"motion: {motion}\n"
Path("moving.yaml").write_text(moving, encoding="utf-8")

pairs = itertools.combinations(zip(anchors.names, anchors.positions, strict=True), 2)
ranges = [f"{first},{second},{np.linalg.norm(here - there)}" for (first, here), (second, there) in pairs]
Path("between.csv").write_text("\n".join(["from,to,value", *ranges]))

poses = [{"position": {"x": 4 + step / 10, "y": 3, "z": 1}, "orientation": {"w": 1}} for step in range(20)]
messages = [
    ("/pose", "geometry_msgs/msg/PoseStamped", step / 10, {"header": header(step / 10), "pose": pose})
    for step, pose in enumerate(poses, 1)
]
write_bag(Path("flight"), "mcap", messages)

image = Image.new("L", (120, 80), "white")
ImageDraw.Draw(image).rectangle((5, 5, 115, 75), outline="black", width=2)
image.save("plan.png")
drawing = ezdxf.new(units=ezdxf.units.M)
drawing.modelspace().add_lwpolyline(
    [(0, 0), (12, 0), (12, 8), (0, 8)], close=True, dxfattribs={"layer": "WALL"}
)
drawing.saveas("plan.dxf")

rows = [("name", "latitude", "longitude"), ("A", 48, 11), ("B", 48.0001, 11), ("C", 48, 11.0001)]
cells = ("".join(f'<c t="inlineStr"><is><t>{cell}</t></is></c>' for cell in row) for row in rows)
links = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
parts = {
    "_rels/.rels": f'<Relationships><Relationship Id="a" Type="{links}/officeDocument" Target="xl/workbook.xml"/>'
    "</Relationships>",
    "xl/workbook.xml": f'<workbook xmlns:r="{links}"><sheets><sheet name="a" r:id="a"/></sheets></workbook>',
    "xl/_rels/workbook.xml.rels": f'<Relationships><Relationship Id="a" Type="{links}/worksheet" '
    'Target="worksheets/a.xml"/></Relationships>',
    "xl/worksheets/a.xml": f"<worksheet><sheetData><row>{'</row><row>'.join(cells)}</row></sheetData></worksheet>",
}
with zipfile.ZipFile("gnss.xlsx", "w") as workbook:
    for name, text in parts.items():
        workbook.writestr(name, text)
Path("gnss.yaml").write_text(
    "anchors_file: gnss.xlsx\ntags: {T: [0, 0]}\npose: {position: [2, 3]}\n"
    "measurements: [{type: range, noise: {model: normal, sigma: 0.1}}]\n"
)
