"""What an environment is, and how one is called, explored, checked and drawn. No robot is needed."""
