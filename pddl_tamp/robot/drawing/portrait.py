"""A picture of what was inferred about a robot, to be checked by eye."""

import math
from contextlib import closing
from dataclasses import replace
from itertools import count

import numpy as np
from PIL import Image, ImageDraw

from pddl_tamp.robot.description.robot import Gripper, Robot
from pddl_tamp.robot.drawing.camera import HEIGHT, WIDTH, fitted, framing
from pddl_tamp.robot.drawing.snapshot import Snapshot, body_points, corners
from pddl_tamp.robot.drawing.viewer import Viewer
from pddl_tamp.robot.geometry.poses import IDENTITY, inverse, moved, pose_at, rpy_of, times

_GAP = 6  # pixels between the panels
_ARM_WIDTH = 430  # pixels, with the legend
_LEGEND_WIDTH = 150
_HAND_WIDTH = WIDTH - _ARM_WIDTH - _GAP
_INK = "#22262b"
_JOINT = "#d9620a"
_OPENING = "#9334e6"
_AXES = (("x", "#d93025"), ("y", "#188038"), ("z", "#1a73e8"))
_LARGEST_FOCUS = 2.0  # metres; a larger body is a floor or a wall
_DOT = 9  # pixels: the radius of a joint's number


def portrait(viewer: Viewer, snapshot: Snapshot, robot: Robot) -> np.ndarray:
    """The scene, above the arm with its joints numbered and a close-up of the open gripper with its tool frame."""
    boxes = [body_points(body) for body in (*snapshot.bodies, *snapshot.marks)]
    focus = np.array([box for box in boxes if np.ptp(box, axis=0).max() < _LARGEST_FOCUS])
    sheet = Image.new("RGB", (WIDTH, 2 * HEIGHT + _GAP), "white")
    sheet.paste(Image.fromarray(viewer.picture(snapshot, framing(snapshot, focus, robot), fine=True)))
    alone = replace(snapshot, bodies=(), marks=())
    sheet.paste(_arm(viewer, alone, robot, _ARM_WIDTH if robot.gripper else WIDTH), (0, HEIGHT + _GAP))
    draw = ImageDraw.Draw(sheet)
    if robot.gripper:
        sheet.paste(_hand(alone, robot, robot.gripper), (_ARM_WIDTH + _GAP, HEIGHT + _GAP))
    hand = f"the tool frame, on {robot.gripper.hand}" if robot.gripper else "no gripper was found"
    for corner, title in (((0, 0), "the start"), ((0, HEIGHT), "the arm"), ((_ARM_WIDTH, HEIGHT), hand)):
        _write(draw, np.add(corner, (14, 24)), title, size=16)
    return np.array(sheet)


def _arm(viewer: Viewer, snapshot: Snapshot, robot: Robot, width: int) -> Image.Image:
    links = snapshot.links(robot)
    joints = np.array([links[robot.tree.joints[name].child][:, 3] for name in robot.arm])
    heading = rpy_of(snapshot.base)[2]
    camera = fitted(
        snapshot.robot_points(robot), heading - 1.1, 0.3, min(width - _LEGEND_WIDTH, WIDTH - 2 * _LEGEND_WIDTH)
    )
    image = Image.fromarray(viewer.picture(snapshot, camera, fine=True))
    draw = ImageDraw.Draw(image)
    left = max(0, (WIDTH - width - _LEGEND_WIDTH) // 2)
    row = min(24, (HEIGHT - 70) / len(joints))
    taken: list[np.ndarray] = []
    for number, (name, pixel) in enumerate(zip(robot.arm, camera.pixels(joints)), 1):
        # A number goes to the first place on a spiral round its joint that is clear of the others.
        spiral = (pixel + (14 + n) * np.array([math.cos(0.7 * n), -math.sin(0.7 * n)]) for n in count(4))
        place = next(p for p in spiral if all(math.dist(p, other) > 2.2 * _DOT for other in taken))
        taken.append(place)
        draw.line([*pixel, *place], _JOINT, 2)
        draw.ellipse([*pixel - 3, *pixel + 3], _JOINT)
        entry = np.array([left + 22, 36 + number * row])
        for centre in (place, entry):
            draw.ellipse([*centre - _DOT, *centre + _DOT], _JOINT, "white")
            draw.text(tuple(centre), str(number), "white", anchor="mm", font_size=12)
        _write(draw, entry + np.array([14, 0]), name)
    return image.crop((left, 0, left + width, HEIGHT))


def _hand(snapshot: Snapshot, robot: Robot, gripper: Gripper) -> Image.Image:
    """What lies beyond the arm's last joint, turned so that the tool points down."""
    opened = replace(snapshot, base=IDENTITY, joints={**snapshot.joints, **gripper.values(gripper.opening)})
    tool = pose_at(rpy=(math.pi, 0, 0))
    opened = replace(opened, base=times(tool, inverse(times(opened.links(robot)[gripper.hand], gripper.tool))))
    ends = moved(tool, np.eye(3) * max(0.8 * gripper.opening, 0.04))
    wrist = robot.tree.joints[robot.arm[-1]]
    hand = {link: pose for link, pose in opened.links(robot).items() if wrist in robot.tree.above[link]}
    boxes = [corners(piece, pose) for link, pose in hand.items() for piece in robot.tree.pieces[link]]
    camera = fitted(np.concatenate([1.3 * ends, *boxes]), 0.5, 0.22, _HAND_WIDTH)
    with closing(Viewer(robot, links=hand)) as viewer:
        image = Image.fromarray(viewer.picture(opened, camera, fine=True))
    draw = ImageDraw.Draw(image)
    left = (WIDTH - _HAND_WIDTH) // 2
    origin, *tips = camera.pixels(np.vstack([tool[:, 3], ends]))
    for tip, (name, color) in zip(tips, _AXES):
        _arrow(draw, origin, tip, color)
        _write(draw, tip + (tip - origin) / math.dist(tip, origin) * 12 - (4, 0), name, color, 16)
    across = [(0, side * gripper.opening / 2, gripper.palm * 0.3) for side in (-1, 1)]
    pads = camera.pixels(moved(tool, np.array(across)))
    for pad in pads:
        _arrow(draw, pads.mean(0), pad, _OPENING)
    _write(draw, np.array([left + 10, HEIGHT - 38]), f"opens {gripper.opening * 1000:.0f} mm", _OPENING, 15)
    _write(draw, np.array([left + 10, HEIGHT - 16]), "approaches along z, closes along y", size=15)
    return image.crop((left, 0, left + _HAND_WIDTH, HEIGHT))


def _arrow(draw: ImageDraw.ImageDraw, start: np.ndarray, end: np.ndarray, color: str) -> None:
    along = (end - start) / max(math.dist(start, end), 1e-9)
    neck = end - 11 * along
    across = 5 * np.array([-along[1], along[0]])
    draw.line([*start, *neck], color, 3)
    draw.polygon([*end, *neck + across, *neck - across], color)


def _write(draw: ImageDraw.ImageDraw, at: np.ndarray, text: str, color: str = _INK, size: int = 13) -> None:
    draw.text(tuple(at), text, color, anchor="lm", font_size=size, stroke_width=2, stroke_fill="white")
