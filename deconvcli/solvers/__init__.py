"""The methods, a file each, and what they share. Solvers know no files and no terminal."""
