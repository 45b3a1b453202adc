"""A policy's documents, and their history of versions."""

from app.state.formats import Format

POLICY = Format("policy", first=2)
POLICY_LOG = Format("policy's log", first=2)
WAITING_DECISION = Format("waiting decision", first=2)
FINISHED_DECISION = Format("finished decision", first=2)
