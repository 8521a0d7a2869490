"""One public function for each command, put together from the packages above."""
