"""What was read and inferred about a robot, for `check` to print."""

import math
from typing import Any

from pddl_tamp.robot.description.robot import Robot
from pddl_tamp.robot.description.robot_keys import listed


def robot_facts(robot: Robot) -> dict[str, Any]:
    """Plain data, in metres and radians. A limit that a joint lacks is None."""
    tree = robot.tree
    gripper = robot.gripper
    used = {*robot.arm, *robot.finger_joints}
    others = [joint for joint in tree.movable.values() if joint.name not in used]
    following = [joint.name for joint in others if joint.driver in used]
    facts: dict[str, Any] = {
        "urdf": str(tree.path),
        "arm": [
            {
                "name": joint.name,
                "kind": joint.kind,
                "lower": joint.lower if math.isfinite(joint.lower) else None,
                "upper": joint.upper if math.isfinite(joint.upper) else None,
                "velocity": joint.velocity or None,
            }
            for joint in (tree.joints[name] for name in robot.arm)
        ],
        "gripper": None,
        "tool": None,
        "follow_the_arm": following,
        "stay_put": [joint.name for joint in others if joint.name not in following],
        "warnings": list(robot.warnings),
    }
    if gripper:
        closed, opened, closing, approach, offset = (
            [round(float(value), 6) + 0.0 for value in row]
            for row in (gripper.postures[0], gripper.postures[-1], *gripper.tool.T[1:])
        )
        facts["gripper"] = {
            "joints": list(gripper.joints),
            "closed": closed,
            "open": opened,
            "narrowest": round(float(gripper.gaps[0]), 6),
            "opening": round(gripper.opening, 6),
            "reach": round(float(gripper.tips[-1]) - gripper.palm, 6),
        }
        facts["tool"] = {"link": gripper.hand, "offset": offset, "approach": approach, "closing": closing}
    return facts


def robot_lines(robot: Robot) -> list[str]:
    facts = robot_facts(robot)
    lines = [f"arm: {len(robot.arm)} joints"]
    width = max(map(len, robot.arm))
    for joint in facts["arm"]:
        unit = "m" if joint["kind"] == "prismatic" else "rad"
        limits = "" if joint["lower"] is None else f", {joint['lower']:.4g} to {joint['upper']:.4g} {unit}"
        lines.append(f"  {joint['name']:{width}}  {joint['kind']}{limits}")
    if gripper := facts["gripper"]:
        tool = facts["tool"]
        narrowest, opening, reach = (f"{1000 * gripper[key]:.0f}" for key in ("narrowest", "opening", "reach"))
        lines += [
            f"fingers: {', '.join(gripper['joints'])}",
            f"  open from {narrowest} to {opening} mm, and reach {reach} mm past the palm",
            f"tool: at {listed(tool['offset'])} from {tool['link']}",
            f"  points along {listed(tool['approach'])}, and closes along {listed(tool['closing'])}",
        ]
    for label, key in (("follow the arm", "follow_the_arm"), ("stay put", "stay_put")):
        if facts[key]:
            lines.append(f"{label}: {', '.join(facts[key])}")
    return lines + [f"warning: {warning}" for warning in facts["warnings"]]
