"""The odometry stage with no other, so that any picture can be flown through it."""

import numpy as np

from onboard import State
from onboard.image.frame import build_image, load_frame, run_image
from onboard.memory import Memory
from onboard.odometry.memory import build_levelled, build_odometry, reset_odometry
from onboard.odometry.outputs import LEVELLING
from onboard.odometry.stage import level_odometry, run_odometry
from onboard.viewpoint import Viewpoint

PLAIN = State(gsd_m=0.1, sun_elevation_deg=30)


class Odometer:
    def __init__(self, width, height, camera=None, mask=None):
        memory = Memory()
        self.image_memory, self.image = build_image(width, height, mask, None, memory)
        self.viewpoint = Viewpoint(width, height, camera, memory)
        self.own, self.tracked = build_odometry(self.image.pyramid, np.radians(0.15), memory)
        self.out = build_levelled(self.own, memory)

    def step(self, pixels, state=PLAIN):
        load_frame(self.image_memory, pixels, self.image)
        run_image(self.image_memory, self.image)
        self.viewpoint.run(state)
        inputs = self.own, self.image.pyramid, self.viewpoint.views
        run_odometry(*inputs, self.out, self.tracked)
        level_odometry(*inputs, np.zeros(1, LEVELLING), self.tracked, self.out)
        return self.out

    def reset(self):
        reset_odometry(self.own)
