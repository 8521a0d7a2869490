"""Finding and measuring a gripper from a URDF's joints and shapes alone. Start at `finding.py`."""
