"""Samplers learned from values that worked: `inputs` says what one may read, `rules` fits one value, `fitting` all
of an operator's, `drawing` uses the result and `checking` vets a stored one."""
