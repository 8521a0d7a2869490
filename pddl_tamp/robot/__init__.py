"""URDFs, kinematics, collisions and paths. Nothing here knows PDDL or any task."""
