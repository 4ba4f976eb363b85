"""The two ways that work can fail, and the category of the product's warnings."""


class InputError(ValueError):
    """Bad usage or input (exit status 2). The message gives the file, cause and remedy."""


class RunError(RuntimeError):
    """Good input, but the run failed (exit status 1)."""


class DeconvolutionWarning(UserWarning):
    """A result was produced, but there is something that its user should know."""
