"""From arrays to a `Result`, alike for every method: prepare, solve, analyse, assemble."""
