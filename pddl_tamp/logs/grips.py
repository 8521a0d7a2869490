"""When the fingers were closed, and on which object. Lengths are in metres, and times in seconds.

No fixed gap tells closed from open, since objects differ and fingers often open just enough. So a *grip* is a
valley of the gap: the time from a closing to the next opening. Its object is the one nearest to the hand among
those with the best evidence, which is one of these:

3. it *arrived*: it was by the hand as the fingers closed, and afterwards elsewhere, by the hand as they opened;
2. it *followed*: it was seen to move with the hand;
1. it is *presumed*: it was hidden, between fingers that did not close fully, and no sighting speaks against that.

A grip with no object is a missed grasp, or a squeeze that moved nothing.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from pddl_tamp.logs.signals import Log, Signal
from pddl_tamp.scenes.file.scene import Scene

SIGHTINGS = 3  # fewer may be a glitch

_GLITCH = 0.4  # seconds of the running medians
_LEAST_CLOSING = 0.0015  # of the gap
_CLOSING_NOISES = 4  # and in standard deviations of its noise, which the running median has made smaller
_DEPTHS = (0.0, 0.3, 0.7)  # shares of a valley's depth that may count as closed, since a soft object yields
_BRIEF_OPENING = 0.6  # seconds; fingers that are back at the same gap so soon never let go
_ON_NOTHING = 0.002  # fingers with a smaller gap hold nothing
_LEAST_MOVE = 0.008
_MOVE_NOISES = 5  # a move is also so many standard deviations of the noise
_BETWEEN_FINGERS = 0.015  # the most from the hand to a box round a hidden object that it holds
_BY_THE_HAND = 0.13  # and to one that is seen to move, which allows for a hand that is tracked at its flange
_SPEED = 0.4  # metres a second that the hand may make where the log has no rows
_RECENT = 9  # sightings that say where an object was before a grip
_ARRIVED_SHARE = 0.3  # of the sightings after a grip

_PRESUMED, _FOLLOWED, _ARRIVED = 1, 2, 3


@dataclass(frozen=True)
class Grip:
    """It starts at minus infinity if the log begins with it, and ends at infinity if the log ends with it."""

    start: float
    end: float
    gap: float
    name: str | None = None  # of the object that it carried


@dataclass(frozen=True, eq=False)
class Track:
    """An object's sightings without glitches, and the distances that matter for it."""

    seen: Signal
    radius: float  # from its frame to its furthest point
    least_move: float

    def is_by(self, points: np.ndarray, hand: np.ndarray, unseen: float = 0.0) -> np.ndarray:
        """Whether the hand may be holding it, at each of some points, if it moved `unseen` for so many seconds."""
        return distance(points, hand) < self.radius + _BY_THE_HAND + _SPEED * unseen


def distance(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.asarray(np.linalg.norm(first - second, axis=-1))


def tracks_of(log: Log, scene: Scene) -> dict[str, Track]:
    """Of the objects that the log ever sees."""
    tracks = {}
    for name, signal in log.positions.items():
        if signal:
            fresh = signal.without_stale()
            radius = float(np.linalg.norm(scene.objects[name].geometry.points, axis=1).max())
            tracks[name] = Track(fresh.filtered(0), radius, max(_LEAST_MOVE, _MOVE_NOISES * fresh.noise))
    return tracks


def hand_of(log: Log) -> Signal:
    return log.hand.filtered(_GLITCH)


def find_grips(log: Log, tracks: Mapping[str, Track]) -> list[Grip]:
    hand = hand_of(log)
    closing = max(_LEAST_CLOSING, _CLOSING_NOISES * log.gripper.noise)
    valleys: list[list[Grip]] = []
    for readings in _valleys(log.gripper.filtered(_GLITCH), closing):
        last = valleys[-1][0] if valleys else None
        if last and readings[0].start - last.end < _BRIEF_OPENING and abs(readings[0].gap - last.gap) < closing:
            readings = [replace(reading, start=last.start) for reading in readings]
            valleys.pop()
        valleys.append(readings)
    witnesses = {name: _Witness(track, hand) for name, track in tracks.items()}
    grips: list[Grip] = []
    for number, readings in enumerate(valleys):
        later = [valley[0].start for valley in valleys[number + 1 :]]
        claims = [
            (evidence, -rank, -apart, name)
            for rank, reading in enumerate(readings)
            for name, witness in witnesses.items()
            for evidence, apart in witness.evidence(reading, later)
        ]
        if claims:
            _, rank, _, name = max(claims)
            grips.append(replace(readings[-rank], name=name))
            witnesses[name].carried(grips[-1])
        elif readings[0].start > -math.inf and readings[0].end < math.inf:  # at a log's ends, fingers merely idle
            grips.append(readings[0])
    return grips


def _valleys(gripper: Signal, closing: float) -> Iterator[list[Grip]]:
    """Each valley that is deeper than `closing`, as the grips that it may be, the tightest first.

    The peaks between valleys are found with hysteresis: a turn counts once the gap has gone back by `closing`.
    """
    gaps = gripper.values[:, 0]
    start = 0  # of the valley, at the peak before it
    bottom = 0
    peak = None  # the highest point since the gap left the bottom
    spans = []
    for index, gap in enumerate(gaps.tolist()):
        if peak is None:
            if gap < gaps[bottom]:
                bottom = index
            elif gap > gaps[bottom] + closing:
                peak = index
        elif gap > gaps[peak]:
            peak = index
        elif gap < gaps[peak] - closing:
            spans.append((start, peak))
            start = peak
            bottom = index
            peak = None
    spans.append((start, len(gaps) - 1))
    times = np.concatenate([[-math.inf], gripper.times[1:-1], [math.inf]])
    for first, last in spans:
        inside = gaps[first : last + 1]
        lowest = int(inside.argmin())
        rims = [side.max() - inside[lowest] for side in (inside[: lowest + 1], inside[lowest:])]
        depth = min((rim for rim in rims if rim > closing), default=None)
        if depth is None:
            continue
        levels = [inside[lowest] + max(share * depth, min(closing, depth / 2)) for share in _DEPTHS]
        if min(rims) <= closing:  # the log begins or ends in it, so that side must count as closed
            levels = [max(level, inside[lowest] + closing) for level in levels]
        closed = [first + np.flatnonzero(inside <= level) for level in levels]
        yield list(dict.fromkeys(Grip(times[c[0]], times[c[-1]], np.median(gaps[c])) for c in closed))


class _Witness:
    """What one object's sightings say of each grip in turn."""

    def __init__(self, track: Track, hand: Signal) -> None:
        self._track = track
        self._hand = hand
        self._released = -math.inf
        self._left_at: np.ndarray | None = None  # by the hand's account

    def carried(self, grip: Grip) -> None:
        self._released = grip.end
        self._left_at = self._hand.at(grip.end)

    def evidence(self, grip: Grip, later: list[float]) -> Iterator[tuple[int, float]]:
        """The evidence that the grip carried this object, if any, with how far the hand was from it.

        `later` has the starts of the grips after it.
        """
        track = self._track
        start = self._hand.at(grip.start)
        end = self._hand.at(grip.end)
        earlier = track.seen.between(self._released, grip.start).only(slice(-_RECENT, None))
        before = earlier.median if len(earlier) >= (1 if self._left_at is None else SIGHTINGS) else self._left_at
        during = track.seen.between(grip.start, grip.end)
        after = track.seen.between(grip.end, later[0] if later else math.inf)
        if len(after) < SIGHTINGS:
            # It stays where it is until the fingers next close near either end of this grip.
            near = (time for time in later if track.is_by(np.array([start, end]), self._hand.at(time)).any())
            after = track.seen.between(grip.end, next(near, math.inf)).only(slice(_RECENT))

        if before is not None and after and track.is_by(before, start, self._hand.pause_at(grip.start)):
            arrived = track.is_by(after.values, end, self._hand.pause_at(grip.end))
            arrived &= distance(after.values, before) > 2 * track.least_move
            if arrived.mean() > _ARRIVED_SHARE and distance(start, end) > track.least_move:
                yield _ARRIVED, float(distance(before, start) + distance(after.only(arrived).median, end)) / 2
        if grip.gap < _ON_NOTHING:
            return
        hands = self._hand.at(during.times)
        stays = False
        if during:
            moving = distance(during.values, during.median) > track.least_move
            with_hand = track.is_by(during.values, hands)
            if (moving & with_hand).sum() >= SIGHTINGS and with_hand.mean() > 1 - _ARRIVED_SHARE:
                yield _FOLLOWED, float(np.median(distance(during.values, hands)))
            offsets = during.values - hands
            usual = offsets[0] if before is None else before - start
            stays = (distance(offsets, usual) > 2 * track.least_move).sum() >= SIGHTINGS

        path = self._hand.between(grip.start, grip.end).values
        ends = [] if before is None else [distance(before, start)]
        ends += [distance(after.median, end)] if len(after) >= SIGHTINGS else []
        is_lifted = len(path) > 0 and distance(path, start).max() > 3 * track.least_move
        if is_lifted and not stays and ends and max(ends) < track.radius + _BETWEEN_FINGERS:
            yield _PRESUMED, float(np.mean(ends))
