"""KinDER's Obstruction2D: put a block on a surface that others cover. The size is how many others there are.

No predicate says what is in the way. A controller names the blockers, and refinement has them moved.
"""

import math

from kinder.envs.kinematic2d.obstruction2d import ObjectCentricObstruction2DEnv, Obstruction2DEnvConfig
from kinder_robot import MARGIN, SUCTION_GAP, Kinder2D, clamp, travel, vacuum_on

from pddl_tamp import Action, Failure, Predicate

WORLD = Obstruction2DEnvConfig()
TABLE = WORLD.table_height
RADIUS = WORLD.robot_base_radius
PAD = WORLD.robot_gripper_height / 2
HAND = WORLD.robot_arm_length + SUCTION_GAP  # from the robot's centre down to the top of what it holds
LEFTMOST, RIGHTMOST = RADIUS + MARGIN, WORLD.world_max_x - RADIUS - MARGIN  # for the robot's centre
HOVER = 0.04  # a block is let go with a last step from this height; KinDER counts one at 0.025 as placed
TRIES = 50  # of a sampler, for a free place


def span(thing):
    return thing["x"], thing["x"] + thing["width"]


def top(thing):
    return thing["y"] + thing["height"]


def blocks(state):
    return [name for name, type_ in state.objects.items() if type_ != "surface"]


def holding(state, block):
    robot, (left, right) = state["robot"], span(state[block])
    touching = abs(robot["y"] - HAND - top(state[block])) < MARGIN and left - PAD < robot["x"] < right + PAD
    return vacuum_on(state) and touching


def on(state, block, surface):
    (left, right), (start, end) = span(state[block]), span(state[surface])
    return not holding(state, block) and start <= left and right <= end


def in_the_way(state, block, x, left):
    """The other blocks that the robot at `x` would hit, coming down to have this one on the table at `left`."""
    height = TABLE + state[block]["height"]
    hit = []
    for other in blocks(state):
        start, end = span(state[other])
        aside = max(start - x, x - end, 0)
        above = top(state[other]) - height
        by_block = start - MARGIN < left + state[block]["width"] and left < end + MARGIN
        by_pad = aside < PAD + MARGIN and above > -SUCTION_GAP / 2
        by_base = math.hypot(aside, max(HAND - above, 0)) < RADIUS + MARGIN
        if other != block and (by_pad or by_base or (by_block and holding(state, block))):
            hit.append(other)
    return hit


def carrier(state, block, left):
    """Where the robot is when the block that it holds is at `left`."""
    return left + state["robot"]["x"] - state[block]["x"]


def best_of(candidates, cost):
    return [min(candidates, key=cost)]


def sample_grasp(state, rng, block):
    """The robot's place, from the block's left edge."""
    left, right = span(state[block])
    places = [clamp(x, LEFTMOST, RIGHTMOST) for x in rng.uniform(left - PAD + MARGIN, right + PAD - MARGIN, TRIES)]
    return best_of([x - left for x in places], lambda dx: len(in_the_way(state, block, left + dx, left)))


def sample_aside(state, rng, block):
    """A left edge at which the block is well clear of the surface and, if it can be, of the target."""
    width = state[block]["width"]
    offset = carrier(state, block, 0)
    low = max(MARGIN, LEFTMOST - offset)
    high = min(WORLD.world_max_x - width - MARGIN, RIGHTMOST - offset)

    def cost(left):
        spans = [span(state[name]) for name in ("target_surface", "target_block")]
        crowded = [start - RADIUS < left + width and left < end + RADIUS for start, end in spans]
        return len(in_the_way(state, block, left + offset, left)), crowded

    return best_of(rng.uniform(low, high, TRIES), cost)


def sample_on(state, rng, block, surface):
    start, end = span(state[surface])
    lefts = rng.uniform(start + MARGIN, end - state[block]["width"] - MARGIN, TRIES)

    def cost(left):
        x = carrier(state, block, left)
        return not LEFTMOST <= x <= RIGHTMOST, len(in_the_way(state, block, x, left))

    return best_of(lefts, cost)


def visit(state, block, x, left, vacuum):
    """Up, across and down, to where the block stands or is to stand; then switch the vacuum."""
    if not LEFTMOST - MARGIN / 2 <= x <= RIGHTMOST + MARGIN / 2:
        return Failure("the wall is too near")
    if blockers := in_the_way(state, block, x, left):
        return Failure("there is no room", blockers)
    load = 0 if vacuum else state[block]["height"]
    skyline = max((top(state[other]) for other in blocks(state) if not holding(state, other)), default=TABLE)
    cruise = skyline + load + HAND + HOVER
    y = top(state[block]) + HAND if vacuum else TABLE + load + HAND + MARGIN / 2
    up = {"y": max(cruise, state["robot"]["y"]), "arm_joint": WORLD.robot_arm_length}
    return travel(state, up, {"x": x, "y": cruise}, {"y": y + HOVER}, {"y": y, "vacuum": vacuum})


def pick(state, values, block):
    if vacuum_on(state):
        return Failure("the hand is full")
    return visit(state, block, state[block]["x"] + values[0], state[block]["x"], vacuum=1.0)


def put(state, values, block, surface=None):
    if not holding(state, block):
        return Failure("it is not held")
    return visit(state, block, carrier(state, block, values[0]), values[0], vacuum=0.0)


ON = Predicate("on", ["target", "surface"], on)


class Obstruction(Kinder2D):
    types = {"target": "block", "surface": "object"}  # noqa: RUF012
    predicates = (
        ON,
        Predicate("holding", ["block"], holding),
        Predicate("hand-empty", [], lambda state: not vacuum_on(state)),
    )
    actions = (
        Action("pick", ["block"], sample_grasp),
        Action("put-aside", ["block"], sample_aside),
        Action("put-on", ["target", "surface"], sample_on),
    )
    controllers = {"pick": pick, "put-aside": put, "put-on": put}  # noqa: RUF012
    oracle = """
    (define (domain obstruction)
      (:types target - block block surface)
      (:predicates (on ?t - target ?s - surface) (holding ?b - block) (hand-empty))
      (:action pick :parameters (?b - block)
        :precondition (hand-empty)
        :effect (and (holding ?b) (not (hand-empty))))
      (:action put-aside :parameters (?b - block)
        :precondition (holding ?b)
        :effect (and (hand-empty) (not (holding ?b))))
      (:action put-on :parameters (?t - target ?s - surface)
        :precondition (holding ?t)
        :effect (and (on ?t ?s) (hand-empty) (not (holding ?t)))))
    """
    training_sizes = (1, 2)
    test_sizes = (3,)

    def make(self, size):
        return ObjectCentricObstruction2DEnv(num_obstructions=size, allow_state_access=True)

    def type_of(self, name):
        return {"robot": None, "target_block": "target", "target_surface": "surface"}.get(name, "block")

    def goal(self, state):
        return [ON("target_block", "target_surface")]
