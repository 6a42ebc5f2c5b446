"""A planar hall of 10 × 6 m to place anchors in."""

import numpy as np
from support import ranges

import posebound as pb

TRIANGLE = [[0.4, 0], [-0.2, 0.3], [-0.2, -0.3]]
FLOOR = pb.Box([0, 0], [10, 6])
REGION = pb.Region([1, 1], [9, 5], 1, [0, 90])


def hall(anchors=((0, 0), (1, 0), (2, 0), (3, 0)), group=None, **rules):
    placement = pb.Placement(**{"within": [FLOOR]} | rules)
    return pb.Scenario(
        np.array(anchors), TRIANGLE, group or ranges(), pb.Pose([5, 3]), region=REGION, placement=placement
    )
