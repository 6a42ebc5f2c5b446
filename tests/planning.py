"""A planner that runs in this process, and a floor plan to run it on."""

import http.client
import itertools
import json
import threading
from contextlib import contextmanager
from urllib.parse import urlsplit

from PIL import Image, ImageDraw

import posebound as pb
from posebound.views.planner.goal import Goal
from posebound.views.planner.server import Planner
from posebound.views.planner.session import Session

WORKSHOP = """\
# A trolley in a workshop.
floor_plan: {path: workshop.png, resolution: 5 cm, material: partition}
materials:
  partition: {sigma: 12 cm, excess: 10 cm}  # a guess
anchors:
  A1: [0.25, 0.25, 2.6]  # above the gate
  A2: [21.75, 0.25, 2.6]
  A3: [29.75, 5, 2.6]
  A4: [29.75, 17.75, 2.6]
  A5: [15, 11.75, 2.6]
  A6: [0.25, 11.75, 2.6]
  A7: [9, 17.75, 2.6]
  A8: [11, 0.25, 2.6]
tags: {front: [0.3, 0, 0], rear: [-0.3, 0, 0]}
known: [z, roll, pitch]
measurements:
  - {type: range, noise: {model: normal, sigma: 6 cm}, max_range: 25, max_walls: 2}
obstacles:
  - {min: [5, 3.5, 0], max: [10, 4.5, 3]}
  - {min: [5, 7.5, 0], max: [10, 8.5, 3]}
region: {z: 1, step: STEP, yaw_deg: [0, 90]}
placement: {within: [{surface: walls, z: 2.6}], min_spacing: 1 m}
"""
# The middle lines of its walls, in metres. The gaps between them are doors.
_WALLS = [
    [(0.1, 0.1), (29.9, 0.1), (29.9, 17.9), (0.1, 17.9), (0.1, 0.1)],
    *([(start, 11.9), (stop, 11.9)] for start, stop in ((0.1, 4), (5.2, 10.5), (11.7, 17), (18.2, 21.9))),
    *([(x, 11.9), (x, 17.9)] for x in (6.5, 14)),
    *([(21.9, start), (21.9, stop)] for start, stop in ((0.1, 4), (6.5, 14), (15.2, 17.9))),
    [(21.9, 9), (27, 9)],
]


def workshop(folder, step=2):
    picture = Image.new("L", (600, 360), 255)
    for wall in _WALLS:
        for ends in itertools.pairwise(wall):
            across, down = zip(*((round(20 * x), round(360 - 20 * y)) for x, y in ends), strict=True)
            ImageDraw.Draw(picture).rectangle(
                [min(across) - 2, min(down) - 2, max(across) + 1, max(down) + 1], 0
            )
    picture.save(folder / "workshop.png")
    (folder / "workshop.yaml").write_text(WORKSHOP.replace("STEP", str(step)))
    return folder / "workshop.yaml"


class Client:
    def __init__(self, address):
        self.address, self.url = address, urlsplit(address)

    def request(self, method, path, body=None, **headers):
        connection = http.client.HTTPConnection(self.url.hostname, self.url.port, timeout=120)
        try:
            connection.request(method, path, body, headers)
            response = connection.getresponse()
            return response.status, response.read(), response.headers
        finally:
            connection.close()

    def post(self, action, **message):
        return self.request("POST", f"{self.url.path}api/{action}", json.dumps(message))[:2]

    def ask(self, action, expected=200, **message):
        status, body = self.post(action, **message)
        assert status == expected, body
        return json.loads(body)

    def edit(self, op, expected=200, **keys):
        return self.ask("edit", expected, revision=self.ask("scene")["revision"], edit={"op": op, **keys})


@contextmanager
def serving(path, position=None, orientation=None, **goal):
    planner = Planner(Session(path, Goal(pb.Requirement(position, orientation), **goal)))
    thread = threading.Thread(target=planner.run_until_stopped)
    thread.start()
    try:
        yield Client(planner.address)
    finally:
        planner.stop()
        thread.join()
