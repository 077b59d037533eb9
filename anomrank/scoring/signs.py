"""Signs: what the engine measures in a window, and hands over only for the few nodes and pairs where it is largest.

A sign is a row with these columns. `src_pyx/anomrank/_core/measures.pxd` and `linked.pyx` work them out.

- `step`; `measure`, one of the numbers below; `side`, SENDER or RECEIVER.
- `node` and its `row` among the senders or receivers; `windows`, the earlier ones in which it had that role; `crowd`,
  the number of nodes in that role in this window.
- `news`, for a fan: the new peers that its node found in earlier windows, of which each counts for a few at most.
  For a slow fan, the recent ones are left out.
- `pair` and `peer`: the row of the pair that it is about, and the node at its other end. Both are -1 if there is none.
- `excess`: how far the measure is over what was expected of it. `noise`: what that is to be compared with.
- `span`, `usual` and `amount`, as in a lead. For a rise, `amount` is the weight in this window.
"""

FAN = 0  # the novelty of a node's edges
PAIR_RISE = 1  # the rise in weight of a node's most risen edge
NODE_RISE = 2  # the rise in weight of all of a node's edges together, beyond that one
SLOW_FAN = 3  # a node's new peers, added up along time
TRICKLE = 4  # the weight of a seldom used edge, added up along time
GROUP = 5  # the surprise of new edges, added up along the graph
MEASURES = 6
