"""Small worlds whose actions change objects that they do not name."""

from types import MappingProxyType

from pddl_tamp import Action, Environment, Failure, Predicate, Scenario, State, Step

REACH = 0.6


def is_held(state, dot):
    return state[dot]["held"]


def is_near(state, thing):
    return abs(state["robot"]["x"] - state[thing]["x"]) < REACH


def beside(state, rng, thing):
    return [state[thing]["x"] + rng.uniform(-0.5, 0.5)]


DELIVERED = Predicate("delivered", ["dot"], lambda state, dot: state[dot]["x"] > 9 and not is_held(state, dot))


class Errands(Environment):
    """Dots on a line go to a table. A move ends near any number of them, and takes the one that is held along."""

    types = MappingProxyType({"dot": "thing", "table": "thing"})
    predicates = (
        DELIVERED,
        Predicate("near", ["thing"], is_near),
        Predicate("holding", ["dot"], is_held),
        Predicate("empty", [], lambda state: not any(is_held(state, dot) for dot in state.of_type("dot"))),
    )
    actions = (Action("move", ["thing"], beside), Action("grasp", ["dot"]), Action("put", ["dot", "table"]))
    training_sizes = (4, 5)
    test_sizes = (10,)
    explorations = 300
    timeout = 2

    def scenario(self, size, rng):
        dots = {f"d{n}": {"x": rng.uniform(0, 8), "held": False} for n in range(size)}
        features = {**dots, "desk": {"x": 10.0}, "robot": {"x": rng.uniform(0, 8)}}
        state = State({**dict.fromkeys(dots, "dot"), "desk": "table"}, features)
        return Scenario(state, [DELIVERED(dot) for dot in list(dots)[: size // 2]])

    def simulate(self, state, action, values):
        held = [dot for dot in state.of_type("dot") if is_held(state, dot)]
        if action.name == "move":
            for name in ("robot", *held):
                state = state.changed(name, x=values[0])
            return state
        dot = action.args[0]
        if action.name == "grasp":
            works = is_near(state, dot) and not held
            return state.changed(dot, held=True, x=state["robot"]["x"]) if works else Failure("out of reach")
        return state.changed(dot, held=False) if dot in held and is_near(state, "desk") else Failure("no table")

    def move(self, thing):
        return Step("move", (thing,))

    def demonstrate(self, scenario, rng):
        for _, (dot,) in scenario.goal:
            yield self.move(dot), beside(scenario.state, rng, dot)
            yield Step("grasp", (dot,)), []
            yield self.move("desk"), beside(scenario.state, rng, "desk")
            yield Step("put", (dot, "desk")), []


class Wandering(Errands):
    """A move names nothing, so its accidents are all that it is for."""

    actions = (Action("move", [], bounds=[(0, 10.5)]), *Errands.actions[1:])

    def move(self, thing):
        return Step("move", ())


class Clumsy(Errands):
    """Dots are crowded, and a move misses its dot half the time."""

    actions = (
        Action("move", ["thing"], lambda state, rng, thing: [state[thing]["x"] + rng.uniform(-1.1, 1.1)]),
        *Errands.actions[1:],
    )
    training_sizes = (12, 14)
    test_sizes = (16,)
    demonstrations = 8


WATERED = Predicate("watered", ["plant"], lambda state, plant: state[plant]["wet"])
TIDY = Predicate("tidy", ["plant"], lambda state, plant: not state[plant]["leaves"])


class Garden(Environment):
    """Spraying a plant also wets those close by, and blows leaves onto the few at just the wrong distance."""

    types = ("plant",)
    predicates = (WATERED, TIDY)
    actions = (Action("spray", ["plant"], beside), Action("sweep", ["plant"]))
    training_sizes = (4, 5)
    test_sizes = (12,)
    explorations = 200

    def scenario(self, size, rng):
        plants = {f"p{n}": {"x": rng.uniform(0, 10), "wet": False, "leaves": n % 3 == 0} for n in range(size)}
        goal = [WATERED(plant) for plant in list(plants)[: size // 3]] + [TIDY("p3")]
        return Scenario(State(dict.fromkeys(plants, "plant"), plants), goal)

    def simulate(self, state, action, values):
        if action.name == "sweep":
            return state.changed(action.args[0], leaves=False)
        for plant in state.objects:
            distance = abs(state[plant]["x"] - values[0])
            if distance < 1.2:
                state = state.changed(plant, **{"wet" if distance < REACH else "leaves": True})
        return state

    def demonstrate(self, scenario, rng):
        yield Step("spray", ("p0",)), beside(scenario.state, rng, "p0")
        yield Step("sweep", ("p3",)), []


CLEARED = Predicate("cleared", ["stone"], lambda state, stone: state[stone]["y"] > 2)


def ahead(state):
    stones = [stone for stone in state.of_type("stone") if state[stone]["y"] < 2]
    return [stone for stone in stones if abs(state[stone]["x"] - state["blade"]["x"]) < 0.35]


def roughly_behind(state, rng, plough, stone):
    return [state[stone]["x"] + rng.uniform(-1, 1)]


class Field(Environment):
    """A plough lines up while raised, and once lowered it pushes away all the stones ahead."""

    types = ("stone", "plough")
    predicates = (CLEARED,)
    actions = (
        Action("align", ["plough", "stone"], roughly_behind),
        Action("lower", ["plough"]),
        Action("push", ["plough"], bounds=[(2.2, 3)]),
    )
    training_sizes = (5, 6)
    test_sizes = (8,)
    demonstrations = 50
    timeout = 2

    def scenario(self, size, rng):
        stones = {f"s{n}": {"x": rng.uniform(0, 6), "y": rng.uniform(0, 0.8)} for n in range(size)}
        objects = {**dict.fromkeys(stones, "stone"), "blade": "plough"}
        state = State(objects, stones | {"blade": {"x": rng.uniform(0, 6), "lowered": False}})
        return Scenario(state, [CLEARED("s0"), CLEARED("s1")])

    def simulate(self, state, action, values):
        if state["blade"]["lowered"] != (action.name == "push"):
            return Failure("the blade is at the wrong height")
        if action.name == "align":
            return state.changed("blade", x=values[0])
        for stone in ahead(state) if action.name == "push" else ():
            state = state.changed(stone, y=values[0])
        return state.changed("blade", lowered=action.name == "lower")

    def demonstrate(self, scenario, rng):
        for _, (stone,) in scenario.goal:
            yield Step("align", ("blade", stone)), [scenario.state[stone]["x"] + rng.uniform(-0.35, 0.35)]
            yield Step("lower", ("blade",)), []
            yield Step("push", ("blade",)), [rng.uniform(2.2, 3)]


AT = Predicate("at", ["box", "room"], lambda state, box, room: state[box]["room"] == room)


class Trolley(Environment):
    """All that is loaded goes where the trolley goes, and a room needs its key."""

    types = ("box", "room", "key")
    predicates = (
        AT,
        Predicate("loaded", ["box"], lambda state, box: state[box]["loaded"]),
        Predicate("has", ["key"], lambda state, key: state[key]["taken"]),
        Predicate("opens", ["key", "room"], lambda state, key, room: key == f"{room}-key"),
    )
    actions = (Action("roll", ["room"]), Action("load", ["box"]), Action("take", ["key"]))
    test_sizes = (6,)
    explorations = 300

    def scenario(self, size, rng):
        rooms = ["hall", "lab", "store"]
        boxes = {f"b{n}": {"room": "hall", "loaded": False} for n in range(size)}
        keys = {f"{room}-key": {"taken": False} for room in rooms}
        objects = {**dict.fromkeys(boxes, "box"), **dict.fromkeys(rooms, "room"), **dict.fromkeys(keys, "key")}
        room = rooms[rng.integers(1, 3)]
        return Scenario(State(objects, boxes | keys), [AT(box, room) for box in boxes])

    def simulate(self, state, action, values):
        (name,) = action.args
        if action.name != "roll":
            return state.changed(name, **{"loaded" if action.name == "load" else "taken": True})
        if not state[f"{name}-key"]["taken"]:
            return Failure("locked")
        for box in state.of_type("box"):
            state = state.changed(box, room=name) if state[box]["loaded"] else state
        return state

    def demonstrate(self, scenario, rng):
        (room,) = {room for _, (_, room) in scenario.goal}
        steps = [Step("load", (box,)) for box in scenario.state.of_type("box")]
        return [(step, []) for step in (*steps, Step("take", (f"{room}-key",)), Step("roll", (room,)))]


class Bumpy(Trolley):
    """Rolling also dents some of the boxes, so all that it does is to objects that it does not name."""

    predicates = (*Trolley.predicates, Predicate("dented", ["box"], lambda state, box: "dent" in state[box]))
    actions = (Action("roll", ["room"], bounds=[(0, 1)]), *Trolley.actions[1:])

    def simulate(self, state, action, values):
        state = super().simulate(state, action, values)
        if action.name == "roll" and isinstance(state, State):
            for box in state.of_type("box")[: int(3 * values[0])]:
                state = state.changed(box, dent=True)
        return state

    def demonstrate(self, scenario, rng):
        return [(step, [rng.random()] * (step.name == "roll")) for step, _ in super().demonstrate(scenario, rng)]
