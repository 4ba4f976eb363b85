"""The pages of `make reproduce`, a module a paper. They draw what the commands wrote."""
