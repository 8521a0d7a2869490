"""A hand's gripper as the keys `gripper.*` and `tool.*` describe it.

The user's word wins. The hand is measured again in the user's frame and over the user's range, so that the pads,
the palm and the gaps all follow, and a key that differs from our own measure gets a warning. A key is refused
only if no gripper could be as it says.
"""

import math
from dataclasses import replace

import numpy as np

from pddl_tamp.logic.errors import InputError
from pddl_tamp.robot.description.grippers.finding import Fit, best_fit, fit_in
from pddl_tamp.robot.description.grippers.hand import MAX_FINGER_LENGTH, Hand, Stroke
from pddl_tamp.robot.description.grippers.jaws import SHORT_OF_TIPS
from pddl_tamp.robot.description.robot import Gripper
from pddl_tamp.robot.description.robot_keys import Keys, listed
from pddl_tamp.robot.geometry.poses import Vector, inverse, moved, times

_SLACK = 0.005  # metres by which an offset may miss the room between the fingers
_IN_PAD = 0.01  # metres; makers put a frame on a jaw's face, which its hull may cover
_SAME_WIDTH = 0.002  # metres; simplified hulls measure no better
_SAME_DIRECTION = math.cos(math.radians(2))
_RIGHT_ANGLE = 0.05  # the largest cosine between approach and closing, which may be typed with few digits
_MAX_WIDTH = 2 * MAX_FINGER_LENGTH  # metres
_COMMON_PAD = 0.02  # metres: the width of a pad that cannot be measured,
_COMMON_DEPTH = 0.03  # and the way from the tool's origin to the palm


def not_on_hand(keys: Keys, link: str, *hands: str) -> InputError:
    choices = " or ".join(f"'{hand}'" for hand in hands)
    return keys.error("tool.link", f"link '{link}' is not fixed to the gripper; use {choices}")


class Overrides:
    """Applies the keys to one hand, and collects the `warnings`."""

    def __init__(self, hand: Hand, keys: Keys) -> None:
        self.hand = hand
        self.keys = keys
        self.warnings: list[str] = []
        tree = hand.tree
        self.link = keys.name("tool.link", "link", tree.pieces) or hand.link
        if tree.moving_above(self.link) != tree.moving_above(hand.link):
            raise not_on_hand(keys, self.link, hand.link)
        frames = tree.frames({})
        self.to_link = times(inverse(frames[self.link]), frames[hand.link])  # from the hand's frame
        self.approach = self._direction("tool.approach")
        self.closing = self._direction("tool.closing")
        given = [direction for direction in (self.approach, self.closing) if direction is not None]
        if len(given) == 2 and abs(given[0] @ given[1]) > _RIGHT_ANGLE:
            raise keys.error("tool.closing", "approach and closing must be directions at right angles")
        self.width = keys.length("gripper.width")
        if self.width and self.width > _MAX_WIDTH:
            raise keys.error("gripper.width", "'gripper.width' is in metres, and this looks like millimetres")

    def gripper(self) -> Gripper:
        stroke = self._stroke()
        own = best_fit(self.hand, stroke)
        if not own and stroke and best_fit(self.hand, stroke[::-1]):
            raise self.keys.error(
                "gripper.open", "the fingers are nearer at 'open' than at 'closed'; swap the two"
            )
        fit = self._in_given_frame(own, stroke)
        if not fit:
            return self._unmeasured(stroke)
        return self._with_width(self._at_offset(self._opened_as_given(fit)))

    def _warn(self, key: str, cause: str) -> None:
        self.warnings.append(str(self.keys.error(key, cause)))

    def _direction(self, key: str) -> np.ndarray | None:
        """A direction of unit length, in the hand's frame."""
        if not (given := self.keys.numbers(key, 3)):
            return None
        if np.linalg.norm(given) <= 1e-9:
            raise self.keys.error(key, f"'{key}' must be a direction, not zero")
        return np.asarray(np.divide(given, np.linalg.norm(given)) @ self.to_link[:, :3])

    def _stroke(self) -> Stroke | None:
        """The stroke, if the keys give either end of it. The other is then ours, or where the joints rest."""
        tree = self.hand.tree
        names = self.keys.names("gripper.joints", "movable joint", tree.movable)
        given = [self._end(key, names) for key in ("gripper.open", "gripper.closed")]
        if not any(given):
            return None
        own = None if all(given) else best_fit(self.hand)
        ours = [own.run[-1].values, own.run[0].values] if own else [{}, {}]
        opened, closed = (end or {n: tree.completed(our)[n] for n in names} for end, our in zip(given, ours))
        return opened, closed

    def _end(self, key: str, names: tuple[str, ...]) -> dict[str, float]:
        """The values that a key gives to the fingers' joints. They may be past the URDF's limits."""
        if key not in self.keys:
            return {}
        values = dict(zip(names, self.keys.numbers(key, len(names)) or ()))
        for name, value in values.items():
            joint = self.hand.tree.joints[name]
            if joint.lower - 1e-6 <= value <= joint.upper + 1e-6:
                continue
            cause = f"'{key}' puts '{name}' at {value:g}, outside its limits, {joint.lower:g} to {joint.upper:g}"
            slides = joint.kind == "prismatic"
            if abs(value) > (MAX_FINGER_LENGTH if slides else math.tau):
                raise self.keys.error(key, f"{cause}; it must be in {'metres' if slides else 'radians'}")
            self._warn(key, f"{cause}, which are widened to allow it")
        return values

    def _in_given_frame(self, own: Fit | None, stroke: Stroke | None) -> Fit | None:
        """The hand measured along the directions that are given, with our own for any that is not."""
        if not own:
            if self.approach is None or self.closing is None:
                return None
            axes = _axes(self.approach, self.closing)
            return fit_in(self.hand, axes, stroke, one_sided=len(self.hand.fingers) == 1)
        if self.approach is None and self.closing is None:
            return own
        _, own_y, own_z = own.jaws.axes.T
        points = f"the fingers point along {listed(self.to_link[:, :3] @ own_z)}"
        close = f"the fingers close along {listed(self.to_link[:, :3] @ own_y)}"
        y = own_y if self.closing is None else self.closing
        z = own_z if self.approach is None else self.approach
        fit = None
        if abs(y @ z) < _SAME_DIRECTION:
            if self.approach is None:  # it is ours that gives way
                z = (z - y * (y @ z)) / math.sqrt(1 - (y @ z) ** 2)
            fit = fit_in(self.hand, _axes(z, y), own.stroke, one_sided=own.jaws.one_sided)
        if z @ own_z < -math.sqrt(0.5) and not (fit and fit.jaws.has_room(fit.run)):
            raise self.keys.error("tool.approach", f"'tool.approach' points into the palm; {points}")
        if not fit:
            key = "tool.approach" if self.closing is None else "tool.closing"
            raise self.keys.error(key, f"with this '{key}', the fingers close on nothing; {points}, and {close}")
        if self.approach is not None and z @ own_z < _SAME_DIRECTION:
            self._warn("tool.approach", f"'tool.approach' is taken as given, but by their shapes {points}")
        if self.closing is not None and abs(y @ own_y) < _SAME_DIRECTION:
            self._warn("tool.closing", f"'tool.closing' is taken as given, but by their shapes {close}")
        return fit

    def _opened_as_given(self, fit: Fit) -> Gripper:
        """The gripper in the tool link's frame. The keys may open it past where we would trust its pads."""
        gripper = fit.gripper
        if "gripper.open" in self.keys or (self.width or 0) > gripper.opening + _SAME_WIDTH:
            run = fit.jaws.run(fit.stroke, math.inf)
            if "gripper.open" not in self.keys:
                run = run[: 1 + sum(pads.gap < (self.width or 0) for pads in run)]
            wider = fit.jaws.gripper(run)
            if wider and wider.opening > gripper.opening + _SAME_WIDTH:
                key = "gripper.open" if "gripper.open" in self.keys else "gripper.width"
                slant = f"past {1000 * gripper.opening:.0f} mm the pads are so slanted that things may slip out"
                self._warn(key, f"'{key}' is taken as given, but {slant}")
                gripper = wider
            else:
                run = fit.run
            if "gripper.open" in self.keys and run[-1].share > 0:
                stop = listed(list(run[-1].values.values()))
                self._warn("gripper.open", f"the gap is at its widest at {stop}, so the fingers open only so far")
        return replace(gripper, hand=self.link, tool=times(self.to_link, gripper.tool))

    def _at_offset(self, gripper: Gripper) -> Gripper:
        """The gripper with its tool's origin where the keys put it, and all else measured from there."""

        def between_fingers(point: Vector) -> bool:
            x, y, z = moved(inverse(gripper.tool), np.array(point))
            sideways = abs(x) <= gripper.pad / 2 + _SLACK and abs(y) <= gripper.opening / 2 + _IN_PAD
            return bool(sideways and gripper.palm < z <= gripper.tips.max() + _SLACK)

        own = gripper.tool[:, 3]
        offset = self.keys.offset("tool.offset")
        if offset and not between_fingers(offset):
            cause = "it is not between the fingers' shapes, so a plan may close them on nothing"
            ours = f"from '{self.link}', the point between them is {listed(own)}"
            self._warn("tool.offset", f"'tool.offset' is taken as given, but {cause}; {ours}")
        if not offset and "tool.link" in self.keys and self.approach is not None and between_fingers((0, 0, 0)):
            offset = (0, 0, 0)  # a frame given in full is at its link
        if not offset:
            return gripper
        tool = np.column_stack([gripper.tool[:, :3], offset])
        _, across, along = moved(inverse(tool), own)
        palm = float(gripper.palm + along)
        return replace(gripper, tool=tool, tips=gripper.tips + along, palm=palm, middles=gripper.middles + across)

    def _with_width(self, gripper: Gripper) -> Gripper:
        """The gripper, opening to `gripper.width`.

        If that is more than its shapes allow, only the last millimetre of the stroke is stretched to reach it, so
        that the fingers still close to the right place on all that they can take.
        """
        width = self.width
        opening = gripper.opening
        if not width or opening <= width <= opening + _SAME_WIDTH:
            return gripper
        if width <= gripper.gaps[0]:
            cause = f"'gripper.width' is {width:g}, but the fingers close only to {gripper.gaps[0]:.4f} m"
            raise self.keys.error("gripper.width", cause)
        ends = [width]
        if width > opening:
            ends = [opening - 0.001, opening]
            cause = f"the fingers' shapes open only to {opening:.4f} m, and collide with anything wider"
            self._warn("gripper.width", f"'gripper.width' is taken as given, but {cause}")
        gaps = np.append(gripper.gaps[gripper.gaps < ends[0] - 1e-9], ends)
        columns = (gripper.tips, gripper.middles, *gripper.postures.T)
        tips, middles, *joints = (np.interp(gaps, gripper.gaps, column) for column in columns)
        gaps[-1] = width
        return replace(gripper, gaps=gaps, postures=np.column_stack(joints), tips=tips, middles=middles)

    def _unmeasured(self, stroke: Stroke | None) -> Gripper:
        """A gripper of a common size, for fingers whose shapes show no gap. The keys must say all the rest."""
        keys = self.keys
        tree = self.hand.tree
        if not stroke or stroke[0] == stroke[1]:
            locked = [joint.name for joint in self.hand.leaders if joint.lower == joint.upper]
            cause = f"the limits of '{locked[0]}' leave it no room" if locked else "these joints close no fingers"
            raise keys.error("gripper.joints", f"{cause}; give different values as 'open' and 'closed' too")
        if not self.width or "tool.link" not in keys or self.approach is None or self.closing is None:
            cause = "no gap can be measured between these fingers' collision shapes"
            raise keys.error("gripper.joints", f"{cause}; give gripper.width, and tool.link, approach and closing")
        axes = self.to_link[:, :3] @ _axes(self.approach, self.closing)
        tool = np.column_stack([axes, keys.offset("tool.offset") or (0, 0, 0)])
        joints = tuple(j.name for j in tree.joints.values() if j.name in stroke[0] or j.driver in stroke[0])
        postures = np.array([[tree.completed(end)[name] for name in joints] for end in stroke[::-1]])
        gaps = np.array([0, self.width])
        tips = np.full(2, SHORT_OF_TIPS)
        return Gripper(self.link, tool, joints, gaps, postures, tips, -_COMMON_DEPTH, _COMMON_PAD, np.zeros(2))


def _axes(approach: np.ndarray, closing: np.ndarray) -> np.ndarray:
    """The axes with z along `approach`, and y as near to `closing` as that allows."""
    across = np.cross(closing, approach)
    across /= np.linalg.norm(across)
    return np.column_stack([across, np.cross(approach, across), approach])
