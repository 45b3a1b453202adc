"""Policies: choose an action or a number, and learn from the reward alone.

>>> policy = Policy(actions=["tea", "coffee"])
>>> state = policy.init()
>>> for turn in range(100):
...     made = policy.decide(state, {}, None, draw=turn * 0.618 % 1.0)
...     reward = 1.0 if made.action == "coffee" else 0.0
...     state = policy.learn(state, [Outcome({}, made.action, reward, record=made.record)])
>>> policy.decide(state, {}, None, draw=0.5).action
'coffee'
"""

from app.policies.actions import MAX_OFFERED, Action
from app.policies.deciding import Appraisal
from app.policies.evaluation import Estimate, Evaluation, Outstanding, Verdict
from app.policies.grid import Range
from app.policies.outcomes import Decision, Outcome, Ranked, Slot
from app.policies.policy import Policy, is_compiled, warm_up
from app.policies.reports import ActionReport, Point, Position, RewardMetrics
from app.policies.segments import Segment
from app.policies.settings import Mode
from app.policies.slots import MAX_SLOTS
from app.policies.state import PolicyState
from app.policies.tallies import REMEMBERED

__all__ = [
    "MAX_OFFERED",
    "MAX_SLOTS",
    "REMEMBERED",
    "Action",
    "ActionReport",
    "Appraisal",
    "Decision",
    "Estimate",
    "Evaluation",
    "Mode",
    "Outcome",
    "Outstanding",
    "Point",
    "Policy",
    "PolicyState",
    "Position",
    "Range",
    "Ranked",
    "RewardMetrics",
    "Segment",
    "Slot",
    "Verdict",
    "is_compiled",
    "warm_up",
]
