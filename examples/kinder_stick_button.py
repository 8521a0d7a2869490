"""KinDER's StickButton2D: touch every button, with a stick for those out of reach. The size is their number."""

import math

from kinder.envs.kinematic2d.stickbutton2d import ObjectCentricStickButton2DEnv, StickButton2DEnvConfig
from kinder_robot import MARGIN, SUCTION_GAP, Kinder2D, clamp, travel, vacuum_on

from pddl_tamp import Action, Failure, Predicate

WORLD = StickButton2DEnvConfig()
RADIUS = WORLD.robot_base_radius
PAD = WORLD.robot_gripper_height / 2
HAND = RADIUS + SUCTION_GAP  # from the robot's centre up to the stick's end; the arm stays in
TOUCH = RADIUS + WORLD.button_radius - MARGIN  # between the centres of the robot and a button
LOW, RIGHTMOST = RADIUS + MARGIN, WORLD.world_max_x - RADIUS - MARGIN  # for the robot's centre
HIGHEST = WORLD.table_pose.y - RADIUS - MARGIN  # it cannot drive onto the table
UP = math.pi / 2


def pressed(state, button):
    return state[button]["color_g"] > state[button]["color_r"]


def holding(state, stick):
    robot = state["robot"]
    held = state[stick]
    below = held["x"] - PAD < robot["x"] < held["x"] + held["width"] + PAD
    return vacuum_on(state) and below and abs(held["y"] - robot["y"] - HAND) < MARGIN


def sample_touch(state, rng, button):
    """The robot's place, from the button's centre."""
    angle = rng.uniform(0, math.tau)
    distance = rng.uniform(0, TOUCH)
    return [distance * math.cos(angle), distance * math.sin(angle)]


def sample_grasp(state, rng, stick):
    """The robot's place, from the stick's left edge."""
    return [rng.uniform(MARGIN - PAD, state[stick]["width"] + PAD - MARGIN)]


def round_the_stick(state, x, y):
    """Waypoints to a place, passing under the stick if that is between here and there."""
    robot = state["robot"]
    stick = state["stick"]
    lane = stick["y"] - HAND - SUCTION_GAP
    room = HAND + stick["width"]
    if not min(x, robot["x"]) - room < stick["x"] < max(x, robot["x"]) + room:
        return [{"theta": UP}, {"x": x, "y": y}]
    return [{"y": min(robot["y"], lane)}, {"theta": UP}, {"x": x, "y": min(y, lane)}, {"y": y}]


def touch(state, values, button):
    if vacuum_on(state):
        return Failure("the hand is full")
    at = state[button]["x"], state[button]["y"]
    x = clamp(at[0] + values[0], LOW, RIGHTMOST)
    y = clamp(at[1] + values[1], LOW, HIGHEST)
    if math.dist(at, (x, y)) > TOUCH:
        return Failure("it is out of reach")
    return travel(state, *round_the_stick(state, x, y))


def grasp(state, values, stick):
    if vacuum_on(state):
        return Failure("the hand is full")
    x = clamp(state[stick]["x"] + values[0], LOW, RIGHTMOST)
    y = state[stick]["y"] - HAND
    if not -PAD < x - state[stick]["x"] < state[stick]["width"] + PAD:
        return Failure("the wall is too near")
    return travel(state, *round_the_stick(state, x, y), {"vacuum": 1.0})


def poke(state, values, button, stick):
    """Bring the upright stick, or the robot under it, over the button."""
    if not holding(state, stick):
        return Failure("the stick is not held")
    robot = state["robot"]
    held = state[stick]
    at = state[button]
    offset = robot["x"] - held["x"]
    length = HAND + held["height"]
    left = clamp(at["x"] - held["width"] / 2, MARGIN, WORLD.world_max_x - held["width"] - MARGIN)
    y = clamp(clamp(robot["y"], at["y"] - length, at["y"] - HAND), LOW, WORLD.world_max_y - length - MARGIN)
    return travel(state, {"x": clamp(left + offset, LOW, RIGHTMOST), "y": y})


PRESSED = Predicate("pressed", ["button"], pressed)


class StickButton(Kinder2D):
    types = ("button", "stick")
    predicates = (
        PRESSED,
        Predicate("in-reach", ["button"], lambda state, button: state[button]["y"] < HIGHEST + 0.9 * TOUCH),
        Predicate("holding", ["stick"], holding),
        Predicate("hand-empty", [], lambda state: not vacuum_on(state)),
    )
    actions = (
        Action("touch", ["button"], sample_touch),
        Action("grasp", ["stick"], sample_grasp),
        Action("poke", ["button", "stick"]),
    )
    controllers = {"touch": touch, "grasp": grasp, "poke": poke}  # noqa: RUF012
    oracle = """
    (define (domain stick-button)
      (:types button stick)
      (:predicates (pressed ?b - button) (in-reach ?b - button) (holding ?s - stick) (hand-empty))
      (:action touch :parameters (?b - button)
        :precondition (and (hand-empty) (in-reach ?b))
        :effect (pressed ?b))
      (:action grasp :parameters (?s - stick)
        :precondition (hand-empty)
        :effect (and (holding ?s) (not (hand-empty))))
      (:action poke :parameters (?b - button ?s - stick)
        :precondition (holding ?s)
        :effect (pressed ?b)))
    """
    training_sizes = (1,)  # among several, a button touched in passing would be learned as an effect
    demonstrations = 12
    test_sizes = (3,)

    def make(self, size):
        return ObjectCentricStickButton2DEnv(num_buttons=size, allow_state_access=True)

    def type_of(self, name):
        return None if name == "robot" else name.rstrip("0123456789")

    def goal(self, state):
        return [PRESSED(button) for button in state.of_type("button")]
