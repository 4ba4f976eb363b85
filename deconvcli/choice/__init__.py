"""The noise model, and the rules that choose a parameter or a step to stop at."""
