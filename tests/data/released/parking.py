"""Tow a car into a parking bay for one, where another is in the way."""

from pddl_tamp import Action, Environment, Failure, Predicate, Scenario, State

CAR = 1.0  # long; the street runs from 0 to 20, and the bay from 20 on


def towed(state, car):
    return state[car]["lifted"] > 0


def in_bay(state, car):
    return not towed(state, car) and state[car]["x"] > 20


def sample_street(state, rng, car):
    return [rng.uniform(CAR / 2, 20 - CAR / 2)]


def sample_bay(state, rng, car):
    return [rng.uniform(20 + CAR / 2, state["bay"]["end"] - CAR / 2)]


IN_BAY = Predicate("in-bay", ["car"], in_bay)


class Parking(Environment):
    types = ("car",)
    predicates = (
        IN_BAY,
        Predicate("on-street", ["car"], lambda state, car: not towed(state, car) and not in_bay(state, car)),
        Predicate("towed", ["car"], towed),
        Predicate("idle", [], lambda state: not any(towed(state, car) for car in state.objects)),
    )
    actions = (
        Action("tow", ["car"]),
        Action("park", ["car"], sample_bay),
        Action("leave", ["car"], sample_street),
    )
    oracle = """
    (define (domain parking)
      (:types car)
      (:predicates (in-bay ?c - car) (on-street ?c - car) (towed ?c - car) (idle))
      (:action tow-from-street :parameters (?c - car)
        :precondition (and (idle) (on-street ?c))
        :effect (and (towed ?c) (not (idle)) (not (on-street ?c))))
      (:action tow-from-bay :parameters (?c - car)
        :precondition (and (idle) (in-bay ?c))
        :effect (and (towed ?c) (not (idle)) (not (in-bay ?c))))
      (:action park :parameters (?c - car)
        :precondition (towed ?c)
        :effect (and (in-bay ?c) (idle) (not (towed ?c))))
      (:action leave :parameters (?c - car)
        :precondition (towed ?c)
        :effect (and (on-street ?c) (idle) (not (towed ?c)))))
    """
    training_sizes = (2, 3)
    test_sizes = (4,)

    def scenario(self, size, rng):
        cars = [f"car{i}" for i in range(size)]
        features = {car: {"x": 2.0 * i + rng.uniform(0.5, 1.0), "lifted": 0} for i, car in enumerate(cars)}
        features["car0"]["x"] = 20.9  # in the bay, though no goal mentions it
        features["bay"] = {"end": 21.8}
        wanted = cars[rng.integers(1, size)]
        return Scenario(State(dict.fromkeys(cars, "car"), features), [IN_BAY(wanted)])

    def simulate(self, state, action, values):
        (car,) = action.args
        if action.name == "tow":
            busy = any(towed(state, other) for other in state.objects)
            return Failure("the truck is busy") if busy else state.changed(car, lifted=1)
        if not towed(state, car):
            return Failure("it is not on the truck")
        (x,) = values
        in_way = [other for other in state.objects if other != car and abs(state[other]["x"] - x) < CAR]
        if in_way:
            return Failure("there is no room", blockers=in_way)
        return state.changed(car, x=x, lifted=0)
