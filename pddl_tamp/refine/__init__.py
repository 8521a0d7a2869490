"""From skeletons to motions: expansion, sampling, backtracking, the bilevel loop, and execution."""
