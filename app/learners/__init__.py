"""The learners of Cutkosky and Mhammedi, "Fully Unconstrained Online Learning", one layer a file.

>>> stream = build(2, "guarded")
>>> state = stream.update(stream.init(), Feedback([1.0, -1.0]))
>>> stream.predict(state).tolist()
[-0.25, 0.25]
"""

from app.learners.catalogue import LEARNERS, METHODS, build
from app.learners.clipping import scalar_learner
from app.learners.direction import direction_bound, direction_step
from app.learners.domains import Ball, Box, Domain, Simplex
from app.learners.errors import Refused
from app.learners.feedback import Feedback
from app.learners.psi import Convex, Power, Psi
from app.learners.stream import Certificate, Hindsight, Stream, StreamState, Summary
from app.learners.vectors import Vector

__all__ = [
    "LEARNERS",
    "METHODS",
    "Ball",
    "Box",
    "Certificate",
    "Convex",
    "Domain",
    "Feedback",
    "Hindsight",
    "Power",
    "Psi",
    "Refused",
    "Simplex",
    "Stream",
    "StreamState",
    "Summary",
    "Vector",
    "build",
    "direction_bound",
    "direction_step",
    "scalar_learner",
]
