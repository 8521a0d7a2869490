"""What KinDER's kinematic 2D environments share: their states, and a round robot with a vacuum on a sliding
arm."""

import math

from pddl_tamp import Failure, GymEnvironment, State

STEP_LIMITS = {"x": 0.05, "y": 0.05, "theta": math.pi / 16, "arm_joint": 0.1}  # in the order of a control
ARRIVED = 1e-5  # controls are 32-bit
SUCTION_GAP = 0.015  # from the arm's end to the middle of the zone in which the vacuum holds
MARGIN = 0.002  # kept from walls and other things


class Kinder2D(GymEnvironment):
    timeout = 60.0
    max_steps = 300
    demonstrations = 4
    explorations = 60

    def type_of(self, name):
        """The PDDL type of one of KinDER's objects, or None if the planner need not know it."""
        raise NotImplementedError

    def get_state(self, simulator):
        theirs = simulator.get_state()
        features = {o.name: dict(zip(theirs.type_features[o.type], theirs[o].tolist())) for o in theirs}
        return State({name: self.type_of(name) for name in features if self.type_of(name)}, features)

    def set_state(self, simulator, state):
        theirs = simulator.get_state()
        for thing in theirs:
            for feature, value in state[thing.name].items():
                theirs.set(thing, feature, value)
        simulator.set_state(theirs)


def vacuum_on(state):
    return state["robot"]["vacuum"] > 0.5


def clamp(value, low, high):
    return min(max(value, low), high)


def travel(state, *waypoints):
    """Controls that go straight to each waypoint: a dict of the robot's features, of which the others stay.

    A waypoint's `vacuum` is switched with the step that arrives. Returns a Failure if the robot is stopped.
    """
    for waypoint in waypoints:
        while True:
            robot = state["robot"]
            gaps = {name: waypoint.get(name, robot[name]) - robot[name] for name in STEP_LIMITS}
            gaps["theta"] = math.remainder(gaps["theta"], math.tau)
            vacuum = waypoint.get("vacuum", robot["vacuum"])
            if all(abs(gap) < ARRIVED for gap in gaps.values()) and vacuum == robot["vacuum"]:
                break
            steps = max(1.0, *(abs(gaps[name]) / limit for name, limit in STEP_LIMITS.items()))
            state = yield [*(gap / steps for gap in gaps.values()), vacuum if steps == 1 else robot["vacuum"]]
            if state["robot"] == robot:  # KinDER refuses a step that would collide
                return Failure("the robot runs into something")
    return None
