"""URDFs, and what is inferred from them: which joints are the arm, and which the gripper."""
