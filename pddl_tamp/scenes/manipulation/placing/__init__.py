"""Where objects can be put down: surfaces, spots and faces, balance, and layouts for several at once."""
