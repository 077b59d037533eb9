"""The plain names of what findings look like."""

from __future__ import annotations

SCAN = "scan"
MANY_TO_ONE = "many-to-one"
FLOOD = "flood"
RISE = "rise"
NEW_CONTACT = "new contact"
LOSS = "loss"

SLOW_SCAN = "slow scan"
SLOW_GATHERING = "slow gathering"
TRICKLE = "trickle"
SLOW = (SLOW_SCAN, SLOW_GATHERING, TRICKLE)

CHAIN = "chain"
RING = "ring"
TREE = "tree"
FUNNEL = "funnel"
BLOCK = "block"
DENSE_GROUP = "dense group"
LINKED_GROUP = "linked group"
GROUPS = (CHAIN, RING, TREE, FUNNEL, BLOCK, DENSE_GROUP, LINKED_GROUP)  # their actor is all of their nodes
