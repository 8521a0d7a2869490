"""CSV as people save it, ROS 2 bags, and messages for what is wrong with either."""

import random
import sys
from dataclasses import replace

import numpy as np
import pytest
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from pddl_tamp import InputError, SceneEnvironment
from pddl_tamp.logs.reading.files import listed_logs, read_log
from tests.support.pose_logs import USUAL, csv_text, stacking


@pytest.fixture(scope="module")
def sample(blocks):
    return stacking(blocks, lambda *_: True, USUAL, seed=2, moves=2)


def by_rows(change):
    def changed(text):
        header, *rows = text.splitlines()
        return "\n".join([header, *change(rows)])

    return changed


SAVED = {
    "semicolons": lambda text: (
        text.replace(",", ";")
        .replace(".", ",")
        .replace(",x", ".x")
        .replace(",y", ".y")
        .replace(",z", ".z")
        .replace(",q", ".q")
    ),
    "tabs in UTF-16": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "quotes": lambda text: '\ufeff"' + text.strip().replace(",", '", "').replace("\n", '"\n"') + '"',
    "capitals and spaces": lambda text: (
        text.upper().replace(",,", ",NaN,").replace(",,", ",N/A,").replace(",", " , ")
    ),
    "a title and units": lambda text: "Run 4, Tuesday\n\n# " + text.replace("time", "Time [s]") + ",,,\n\n",
    "another column": lambda text: "".join(f'"a, b",{line}\n' for line in text.splitlines()),
    "cut off": lambda text: text[:-150],
    "shuffled": by_rows(lambda rows: random.Random(0).sample(rows, len(rows))),
    "repeated": by_rows(lambda rows: [row for row in rows for _ in range(2)]),
    "whole seconds": by_rows(lambda rows: [row[:10] + row[15:] for row in rows]),
    "a clock that is not set": by_rows(lambda rows: ["0" + rows[0][15:], *rows]),
    "zeros for unseen": lambda text: text.replace(",,", ",0,").replace(",,", ",0,"),
}


@pytest.mark.parametrize("form", SAVED)
def test_csv_as_people_save_it(sample, events, write, form):
    columns, steps = sample
    assert events(write("saved.csv", SAVED[form](csv_text(columns)))) == steps


def scaled(factor, *parts, shift=0):
    return lambda log: {c: v * factor + shift if c.endswith(parts) else v for c, v in log.items()}


def renamed(old, new):
    return lambda log: {column.replace(old, new): values for column, values in log.items()}


def without(start):
    return lambda log: {column: values for column, values in log.items() if not column.startswith(start)}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (renamed("hand.y", "hand_y"), r"log.csv:1: there is no column 'hand.y'; if 'hand_y' is that"),
        (renamed("b1.", "block1."), r"no column 'b1.x'; if 'block1.x'"),
        (without("gripper"), "no column 'gripper'$"),
        (without("b2."), "no column 'b2.x'; the scene has an object 'b2'"),
        (without("b0.qw"), "no column 'b0.qw'"),
        (scaled(np.nan, "b1.z"), "column 'b1.z' is empty"),
        (scaled(np.nan, "b1.qw"), "column 'b1.qw' is empty"),
        (scaled(np.nan, "gripper"), "no reading in column 'gripper'"),
        (scaled(1000, ".x", ".y", ".z"), "column 'hand.x' reaches .* millimetres"),
        (scaled(1000, "b3.z"), "column 'b3.z' reaches .* millimetres"),
        (scaled(100, ".x", ".y", ".z"), "column 'hand.x' reaches .* centimetres"),
        (scaled(1e3, "time"), "column 'time' .* milliseconds"),
        (scaled(1e9, "time"), "column 'time' .* nanoseconds"),
        (scaled(0, "time"), "column 'time' has only one value"),
        (scaled(1250, "gripper"), "column 'gripper' reaches 10.*percent"),
        (scaled(12.5, "gripper"), "column 'gripper' .* a share of the opening"),
        (scaled(-1, "gripper", shift=0.08), "column 'gripper' must be the gap"),
        (scaled(0, "gripper", shift=0.08), "column 'gripper' must be the gap"),
        (scaled(57.3, "b0.qw"), "'b0.qx' to 'b0.qw' are no unit quaternion"),
        (scaled(1, ".z", shift=0.75), "'b0.z'.* nothing in the scene holds it up.* the scene's frame"),
        (scaled(1, ".x", shift=3), "column 'hand.x' .* the scene's frame"),
        (scaled(1, "hand.y", shift=0.6), "'hand.y'.* the same frame"),
    ],
)
def test_a_wrong_column_is_named(sample, events, change, message):
    with pytest.raises(InputError, match=message):
        events(change(sample[0]))


def test_degrees_are_named(blocks, events):
    columns, _ = stacking(blocks, lambda *_: True, replace(USUAL, orientation="angles"), seed=2, moves=2)
    with pytest.raises(InputError, match=r"column 'b0\.(roll|pitch|yaw)' .* degrees"):
        events(scaled(57.3, "roll", "pitch", "yaw")(columns))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: "", "the file is empty"),
        (lambda text: text.partition("\n")[0], "no rows"),
        (lambda text: text.partition("\n")[2], "no line names the columns"),
        (lambda text: text.replace("hand.y", "hand.x"), "two columns called 'hand.x'"),
        (by_rows(lambda rows: [rows[0], "noon" + rows[1][15:]]), r"csv:3: column 'time' has 'noon'"),
        (by_rows(lambda rows: [row.replace(".", ",") for row in rows]), "csv:2: .*decimal commas"),
    ],
)
def test_a_broken_file_is_refused(sample, events, write, change, message):
    with pytest.raises(InputError, match=message):
        events(write("broken.csv", change(csv_text(sample[0]))))


def write_bag(
    path,
    columns,
    storage,
    *,
    static=True,
    fingers=("panda_finger_joint1", "panda_finger_joint2"),
    root="world",
    hand="hand",
):
    """The hand hangs from a wrist. The objects are seen by a camera that is turned by a right angle about z."""
    store = get_typestore(Stores.ROS2_HUMBLE)

    def make(kind, *members):
        return store.types[kind.replace("/", "/msg/")](*members)

    def header(time, frame):
        return make("std_msgs/Header", make("builtin_interfaces/Time", *divmod(time, 10**9)), frame)

    def link(time, parent, child, position, turn=(0, 0, 0, 1)):
        pose = make("geometry_msgs/Vector3", *position), make("geometry_msgs/Quaternion", *turn)
        return make(
            "geometry_msgs/TransformStamped", header(time, parent), child, make("geometry_msgs/Transform", *pose)
        )

    with Writer(path, version=9, storage_plugin=storage) as writer:
        kinds = {"/tf": "tf2_msgs/msg/TFMessage", "/joint_states": "sensor_msgs/msg/JointState"}
        kinds["/tf_static"] = kinds["/tf"]
        topics = {topic: writer.add_connection(topic, kind, typestore=store) for topic, kind in kinds.items()}

        def send(topic, time, *members):
            message = store.types[kinds[topic]](*members)
            writer.write(topics[topic], time, store.serialize_cdr(message, kinds[topic]))

        times = [round(time * 1e9) for time in columns["time"]]
        fixed = [
            link(0, "wrist", hand, (0, 0, 0.1)),
            link(0, root, "camera", (1, 0, 1), (0, 0, 0.5**0.5, 0.5**0.5)),
        ]
        send("/tf_static", times[0], fixed if static else fixed[:1])
        for row, time in enumerate(times):
            x, y, z = (columns[f"hand.{axis}"][row] for axis in "xyz")
            links = [link(time, root, "wrist", (x, y, z + 0.1), (1, 0, 0, 0))]
            for name in (column[:-2] for column in columns if column.endswith(".x") and column != "hand.x"):
                x, y, z = (columns[f"{name}.{axis}"][row] for axis in "xyz")
                links += [] if np.isnan(x) else [link(time, "/camera", name.upper(), (y, 1 - x, z - 1))]
            send("/tf", time, links)
            values = np.array([0.3, *[columns["gripper"][row] / 2] * 2])
            send("/joint_states", time, header(time, ""), ["elbow", *fingers], values, np.zeros(0), np.zeros(0))
    return path


@pytest.mark.parametrize("storage", [StoragePlugin.SQLITE3, StoragePlugin.MCAP])
def test_bags(sample, events, tmp_path, storage):
    columns, steps = sample
    fingers = {"fingers": ("left_finger", "right_finger")} if storage is StoragePlugin.MCAP else {}
    bag = write_bag(tmp_path / "run", columns, storage, **fingers)
    assert listed_logs(tmp_path) == listed_logs(bag) == [bag]
    assert events(bag) == steps
    (file,) = bag.glob("run*")
    assert events(file) == steps
    file.write_bytes(file.read_bytes()[:5000])
    with pytest.raises(InputError, match="cannot read it as a ROS 2 bag"):
        events(bag)


def test_a_bag_may_have_only_the_robots_own_frames(sample, blocks, events, tmp_path):
    """Its root is the robot's base, which the scene has elsewhere, and the hand's link is above the fingers."""
    columns, steps = sample
    environment = SceneEnvironment(blocks | {"robot": {"urdf": "panda", "position": [-0.1, 0, 0.05]}})
    gripper = environment.robot.gripper
    columns = scaled(1, ".z", shift=-0.05)(scaled(1, ".x", shift=0.1)(columns))
    columns = scaled(1, "hand.z", shift=gripper.tool[2, 3])(columns)
    bag = write_bag(tmp_path / "run", columns, StoragePlugin.MCAP, root="panda_link0", hand=gripper.hand)
    assert events(bag, environment) == steps
    assert read_log(bag, environment.scene).hand.values[0] == pytest.approx([0.3, 0, 0.4], abs=0.003)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (without("b1."), {}, "/tf has no frame 'b1'"),
        (dict, {"static": False}, "no transform joins frame 'B0', under 'camera', to 'hand'"),
        (dict, {"fingers": ("a", "b")}, "no joint of the fingers, such as 'panda_finger_joint1'; it has a, b"),
    ],
)
def test_what_a_bag_lacks_is_named(sample, events, tmp_path, change, options, message):
    start = {column: values[:20] for column, values in change(sample[0]).items()}
    with pytest.raises(InputError, match=message):
        events(write_bag(tmp_path / "run", start, StoragePlugin.MCAP, **options))


def test_a_bag_needs_the_extra(events, write, monkeypatch):
    monkeypatch.setitem(sys.modules, "rosbags.highlevel", None)
    with pytest.raises(InputError, match="pip install rosbags"):
        events(write("run.mcap", "?"))
