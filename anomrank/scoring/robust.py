"""The default method. docs/method.md gives the reasons, and docs/accuracy.md what each part earns.

The engine hands over each window's strongest signs. Every sign, whatever it measures, is judged the same way:

1. Its *strength* is its excess over its noise, allowing for the number of nodes that had the chance.
2. Its *surprise* is the logarithm of that, after a regular node has been allowed the network's usual noise.
3. Its *score* is that surprise, damped for a regular node, beside the surprise that is usual in this network.
4. The few signs that stand out are compared with earlier ones, for routine jobs, lasting changes and suspects.

A window's score is that of its highest sign.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import partial
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anomrank.scoring import tracks
from anomrank.scoring.alerts import AlertRule, FixedScaleRule
from anomrank.scoring.changes import Changes, Floats, Judgement, State
from anomrank.scoring.episodes import Episodes, Standing
from anomrank.scoring.epochs import MEMORY
from anomrank.scoring.judged import JudgedSigns
from anomrank.scoring.leads import CHANNEL_NAMES
from anomrank.scoring.levels import Levels
from anomrank.scoring.suspects import GLARING, Suspects
from anomrank.scoring.tracks import TRACKS

NOTABLE = 0.5  # a sign over this score is compared with earlier ones
HUSHED = 0.3  # the score of a routine job or a lasting change
WIDE = 1.5  # if log weights spread more than this, the scores of weight are narrowed to match

# A large enough sign stands out whoever gives it, because only so much of its surprise is taken away:
MOST_DAMPED = 2.5  # by damping,
MOST_EXCUSED = 3.0  # and by damping and the allowance for noise together

# A node's regularity starts as if it had been watched for 32 steps, was active in 16 and found a new peer in 8.
_PRIOR_STEPS, _PRIOR_WINDOWS, _PRIOR_NEWS = 32, 16, 8
_FINENESS = np.array([1.5, 3.0])  # at most that of counts, and at least that of amounts
_TIMES = np.array([1.0, 2.0])  # that the spread of each counts
_SHORTEST_MEMORY = 128


class RobustMethod:
    lanes: tuple[int, ...] = ()
    dense = False
    alert_rule: type[AlertRule] = FixedScaleRule

    def __init__(self, half_life: float | None = None) -> None:
        fading = (half_life or math.inf) / math.log(2)
        self._levels = Levels(memory=int(min(max(fading, _SHORTEST_MEMORY), MEMORY)))
        self._episodes = Episodes()
        self._suspects = Suspects()

    def judge(self, changes: Changes) -> Judgement:
        judged = _measure(changes)
        ends = changes.steps["signs_end"].tolist()
        done = 0  # steps
        while done < len(ends):
            self._learn_if_due()
            stop = min(len(ends), done + self._levels.steps_left)
            self._judge_epoch(changes, judged, slice(done, stop), slice(ends[done - 1] if done else 0, ends[stop - 1]))
            done = stop
        return _sum_up(changes, judged)

    def _judge_epoch(self, changes: Changes, judged: JudgedSigns, steps: slice, rows: slice) -> None:
        """Score these rows of the signs, which are those of these steps, against the present levels."""
        levels = self._levels
        track = judged.track[rows]
        strength = judged.strength[rows]
        regularity = judged.regularity[rows]
        trust = judged.trust[rows]

        allowance = 1.0 + regularity * regularity * levels.regulars_noise[track]
        surprise = np.log1p(strength / allowance) * trust
        damping = 1.0 + regularity * levels.regulars_damping[track]
        unexcused = np.log1p(strength) * trust
        least = np.maximum(surprise - MOST_DAMPED, unexcused - MOST_EXCUSED)
        damped = np.maximum(surprise / damping, least)
        judged.score[rows] = damped * levels.gain[track] / judged.narrowing[rows]

        notable = (judged.score[rows] > NOTABLE).nonzero()[0]
        if len(notable):
            self._compare_with_earlier(changes, judged, notable + rows.start)

        # An attack teaches the levels its first window only.
        fresh = judged.fresh[rows]
        step = judged.step[rows] - steps.start
        self._levels = levels.seeing(steps.stop - steps.start, step, track, strength * fresh, surprise * fresh)

    def _compare_with_earlier(self, changes: Changes, judged: JudgedSigns, rows: NDArray[np.intp]) -> None:
        signs = changes.signs.take(rows)
        things = signs[["measure", "side", "node", "peer"]].tolist()
        windows = changes.steps["window"][signs["step"]].tolist()
        notable = zip(
            windows, rows.tolist(), things, signs["amount"].tolist(), judged.score[rows].tolist(), strict=True
        )
        for window, of_window in groupby(notable, itemgetter(0)):
            glaring = []
            for _, row, thing, amount, score in of_window:
                standing = self._episodes.note(thing, window, abs(amount))
                if standing is Standing.ROUTINE:
                    judged.routine_scores[row] = score
                if standing is Standing.ROUTINE or standing is Standing.SETTLED:
                    judged.score[row] = HUSHED
                    continue
                _, _, node, _ = thing
                judged.score[row] = self._suspects.weigh(node, window, score)
                judged.fresh[row] = standing is Standing.NEW and judged.score[row] == score
                if score > GLARING:
                    glaring.append((node, score))
            if glaring:
                self._suspects = self._suspects.after(window, glaring)

    def _learn_if_due(self) -> None:
        if not self._levels.steps_left:
            self._levels = self._levels.learnt()
            self._episodes.trim()

    def forget(self, present: NDArray[np.bool_], scores: Callable[[int], Floats]) -> None:
        self._learn_if_due()
        self._episodes.forget(present)
        self._suspects = self._suspects.among(present)

    def savepoint(self) -> Callable[[], None]:
        self._learn_if_due()
        saved = dict(vars(self))  # levels and suspects are replaced, never changed
        undo_episodes = self._episodes.savepoint()

        def undo() -> None:
            vars(self).update(saved)
            undo_episodes()

        return undo

    def state(self) -> State:
        self._learn_if_due()
        return self._levels.state() | self._episodes.state() | self._suspects.state()

    def restore(self, state: Mapping[str, NDArray[Any]], nodes: int) -> None:
        self._levels = Levels.restore(state, self._levels.memory)
        self._episodes.restore(state, nodes)
        self._suspects = Suspects.restore(state, nodes)


def _measure(changes: Changes) -> JudgedSigns:
    """All that can be said of the signs without the levels.

    Columns are cast before they meet, since on a few signs an operation on mixed types takes several times as long.
    """
    signs = changes.signs
    step = signs["step"].astype(np.intp)
    source = (signs["measure"] * 2 + signs["side"]).astype(np.intp)
    track = tracks.TRACK[source]
    chances = np.sqrt(np.sqrt(np.where(tracks.IS_OF_THE_MOMENT[source], signs["crowd"].astype(float), 1.0)))
    strength = tracks.SCALE[source] * signs["excess"].astype(float) / (signs["noise"].astype(float) * chances)
    is_of_weight = tracks.IS_OF_WEIGHT[track]
    active = signs["windows"] + _PRIOR_WINDOWS
    occasions = np.where(is_of_weight, active, np.minimum(active, signs["news"] + _PRIOR_NEWS))
    regularity = occasions.astype(float) / (changes.steps["past"] + _PRIOR_STEPS)[step]
    narrowing = np.where(is_of_weight, _narrowing(changes.steps)[step], 1.0)
    score = np.empty(len(signs))
    fresh = np.ones(len(signs))
    return JudgedSigns(step, track, strength, regularity, tracks.TRUST[source], narrowing, score, fresh, {})


def _narrowing(steps: NDArray[Any]) -> Floats:
    """Amounts, such as bytes, have far heavier tails than counts of the same spread, so their spread counts twice."""
    times = np.interp(steps["fineness"], _FINENESS, _TIMES)
    return np.asarray(np.maximum(times * steps["spread"] / WIDE, 1.0))


def _sum_up(changes: Changes, judged: JudgedSigns) -> Judgement:
    """Each window takes the highest score of its signs."""
    step = judged.step
    by_track = np.zeros((len(TRACKS), changes.count))
    np.maximum.at(by_track.reshape(-1), judged.track * changes.count + changes.busy[step], judged.score)
    fan_out, fan_in, rise, slow_fan, trickle, group = by_track
    channels = (fan_out, fan_in, rise, group, np.maximum(slow_fan, trickle))
    fresh_scores = np.zeros(len(changes.steps))
    np.maximum.at(fresh_scores, step, judged.score * judged.fresh)
    return Judgement(
        score_s=np.maximum.reduce(by_track.take(tracks.STRUCTURE_TRACKS, axis=0)),
        score_w=np.maximum(rise, trickle),
        channels=dict(zip(CHANNEL_NAMES, channels, strict=True)),
        find_leads=partial(judged.leads, changes),
        pair_scores=partial(judged.pair_scores, changes),
        fresh_scores=fresh_scores,
    )
