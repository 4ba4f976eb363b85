"""Linear algebra that solvers and choices share: decompositions, penalties, linear systems."""
