"""Pose logs from CSV files and ROS 2 bags, checked against their scene."""
