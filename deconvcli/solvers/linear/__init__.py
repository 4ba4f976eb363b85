"""What the linear methods share: decompositions, penalties, parameter choice and linear solvers."""
