"""A log as grips, and the rests of each object between them. Lengths are in metres, and times in seconds.

An object that is not carried should stay where it is, so all its sightings between two grips measure one pose, and
their median is free of noise and glitches. If it is seen elsewhere for long, and does not come back, something
other than the hand moved it, and a new rest begins. If it is never seen, it is where the hand left it.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pddl_tamp.logic.errors import InputError
from pddl_tamp.logs.grips import SIGHTINGS, Grip, Track, distance, find_grips, hand_of, tracks_of
from pddl_tamp.logs.signals import GRIPPER, HAND, Log, Signal
from pddl_tamp.scenes.file.scene import Scene

_LEAST_REST = 1.0  # seconds, of a rest that the hand did not begin
_FURTHEST_FALL = 0.3  # from the fingers, of an object that is let go over its place
_SAME_TURN = math.cos(0.15)  # the least dot product of two quaternions that are within 0.3 rad
_VOTERS = 60  # orientations that are compared with each other


@dataclass(frozen=True, eq=False)
class Rest:
    start: float
    position: np.ndarray
    orientation: np.ndarray | None  # x, y, z, w, if it was tracked
    error: float  # the most by which the position may be off through noise
    is_placed: bool = False  # whether a grip ended here, and did not lose the object on the way


@dataclass(frozen=True)
class Cuts:
    grips: Sequence[Grip]
    rests: Mapping[str, Sequence[Rest]]  # of each object that is ever seen, in order


def cut(log: Log, scene: Scene) -> Cuts:
    tracks = tracks_of(log, scene)
    grips = find_grips(log, tracks)
    hand = hand_of(log)
    rests = {}
    for name, track in tracks.items():
        own = [grip for grip in grips if grip.name == name]
        rests[name] = _rests(track, log.orientations.get(name), own, hand)
    if not any(grip.name for grip in grips):
        _check_idle(log, hand, tracks, rests)
    return Cuts(grips, rests)


def _rests(track: Track, turns: Signal | None, grips: Sequence[Grip], hand: Signal) -> list[Rest]:
    rests: list[Rest] = []
    for last, following in zip([None, *grips], [*grips, None]):
        start = last.end if last else -math.inf
        end = following.start if following else math.inf
        if start == end:  # the log begins or ends in that grip
            continue
        stays = _stays(track.seen.between(start, end), track.least_move)
        offset = rests[-1].position - hand.at(last.start) if last and rests else 0.0
        expected = hand.at(start if last else end) + offset
        if last:
            stays = [
                s for s in stays if len(s) >= SIGHTINGS or distance(s.median, expected) < 2 * track.least_move
            ]
        if not stays:
            rests.append(Rest(start, expected, None, 2 * track.least_move, last is not None))
        for number, stay in enumerate(stays):
            is_placed = False
            if last and number == 0:
                released = hand.at(start)
                fall = np.clip(released[2] - stay.median[2], 0, _FURTHEST_FALL)
                is_placed = bool(track.is_by(stay.median, released - (0, 0, fall), hand.pause_at(start)))
            orientation = _usual(turns.between(stay.times[0], stay.times[-1])) if turns else None
            begins = stay.times[0] if number else start
            rests.append(Rest(begins, stay.median, orientation, track.least_move / len(stay) ** 0.5, is_placed))
    return rests


def _stays(seen: Signal, least_move: float) -> list[Signal]:
    """The sightings at each place where an object stayed, in order. There is at least one, if it was seen."""
    runs: list[list[int]] = []
    mean = np.zeros(3)
    for index, point in enumerate(seen.values):
        if not runs or math.dist(point, mean) > least_move:
            runs.append([])
        runs[-1].append(index)
        mean = mean + (point - mean) / len(runs[-1])

    def joined(runs: list[list[int]], look_back: int) -> list[list[int]]:
        """A run that is back at the place of a recent one continues it, and those between were glitches."""
        kept: list[list[int]] = []
        places: list[np.ndarray] = []
        for run in runs:
            place = np.median(seen.values[run], axis=0)
            recent = range(max(len(kept) - look_back, 0), len(kept))
            same = next((n for n in recent if math.dist(place, places[n]) < 2 * least_move), None)
            if same is None:
                kept.append(run)
                places.append(place)
            else:
                kept[same:] = [kept[same] + run]
                del places[same + 1 :]
        return kept

    runs = joined(runs, 1)
    long = [run for run in runs if (len(run) - 1) * seen.period >= _LEAST_REST]
    return [seen.only(np.array(run)) for run in joined(long, 2) or sorted(runs, key=len)[-1:]]


def _usual(turns: Signal) -> np.ndarray | None:
    """The mean of the largest group of like quaternions, so that a marker that flips now and then does no harm."""
    if not turns:
        return None
    voters = turns.values[:: len(turns) // _VOTERS + 1]
    winner = voters[(np.abs(voters @ voters.T) > _SAME_TURN).sum(1).argmax()]
    likeness = turns.values @ winner
    total = (np.sign(likeness) * (np.abs(likeness) > _SAME_TURN)) @ turns.values
    return np.asarray(total / np.linalg.norm(total))


def _check_idle(log: Log, hand: Signal, tracks: Mapping[str, Track], rests: Mapping[str, Sequence[Rest]]) -> None:
    """In a log with no pick, objects that move show that the hand's or the gripper's readings are wrong."""
    for name, own in rests.items():
        if len(own) < 2:
            continue
        track = tracks[name]
        nearest = max(distance(hand.values, rest.position).min() for rest in own)
        where = f"{log.path}: '{name}' moves, but"
        if not all(track.is_by(rest.position, hand.values).any() for rest in own):
            raise InputError(
                f"{where} the hand stays {nearest:.2f} m from it; "
                f"is the hand, in {log.label(HAND)}, in the same frame as the objects?"
            )
        raise InputError(
            f"{where} the fingers never close on it; {log.label(GRIPPER)} must be the gap between them, "
            "which is smaller while they hold something"
        )
