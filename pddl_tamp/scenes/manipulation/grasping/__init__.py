"""Where a gripper can hold an object, and how an arm comes to it and leaves it."""
