"""What one deconvolution from files to files is asked to do."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from deconvcli import formats
from deconvcli.analysis.finding.found import FoundResponse
from deconvcli.arrays import Shape
from deconvcli.jobs import side_files
from deconvcli.jobs.outputs import EXTRAS, Outputs
from deconvcli.methods.method import Method, method_named

# The arguments of every method that may name a file, each with the words that it takes instead.
_SHARED_FILE_ARGUMENTS = {
    "background": ("snip",),
    "mask": (),
    "weights": (),
    "truth": (),
    "generated": (),
}


@dataclass(frozen=True)
class Job:
    method_name: str
    input: str
    response: tuple[str, ...]
    """One, or one for each channel."""
    outputs: Outputs
    arguments: Mapping[str, Any] = field(default_factory=dict)
    """The keywords of the method's function, with files still given by name."""
    reading: formats.ReadOptions = field(default_factory=formats.ReadOptions)
    command: str = ""
    tile: Shape | None = None
    """The tiles' size before overlap, if they are asked for."""
    slides: Mapping[int, list[FoundResponse]] = field(default_factory=dict)
    """What was found on the bead slides among the responses, by their numbers."""

    def with_slides(self) -> "Job":
        """With that found, once for all the inputs that share the job."""
        slides = {
            number: self.slides.get(number) or side_files.found_on_slide(text, self.reading)
            for number, text in enumerate(self.response)
            if side_files.slide_in(text)
        }
        return replace(self, slides=slides)

    @property
    def sources(self) -> list[str]:
        """Every file that it reads."""
        responses = filter(None, map(side_files.response_source, self.response))
        return [self.input, *responses, *self.file_arguments.values()]

    @property
    def implied_arguments(self) -> dict[str, Any]:
        """The keywords that follow from the response's form and from the outputs asked for."""
        implied: dict[str, Any] = {"peaks": True} if self.outputs.peaks else {}
        implied |= {"covariance": True} if self.outputs.covariance else {}
        return implied | (
            {"matrix": "auto"} if self.response[0].startswith(side_files.MATRIX) else {}
        )

    @property
    def method(self) -> Method:
        return method_named(self.method_name)

    @property
    def file_arguments(self) -> dict[str, str]:
        """Those of the arguments that name files."""
        words = {**_SHARED_FILE_ARGUMENTS, **self.method.file_arguments}
        return {
            name: value
            for name, value in self.arguments.items()
            if name in words and isinstance(value, str) and value not in words[name]
        }

    def anchored(self) -> "Job":
        """The same job for a worker with another working directory."""

        def absolute(path: str) -> str:
            return str(Path.cwd()) + "/" + path if not Path(path).is_absolute() else path

        def response(text: str) -> str:
            source = side_files.response_source(text)
            if source and side_files.slide_in(text):
                return side_files.BEADS + absolute(text.removeprefix(side_files.BEADS))
            return text.removesuffix(source) + absolute(source) if source else text

        files = {name: absolute(p) for name, p in self.file_arguments.items()}
        written = {name: getattr(self.outputs, name) for name in ("result", *EXTRAS)}
        outputs: dict[str, Any] = {name: absolute(p) for name, p in written.items() if p}
        return replace(
            self,
            input=absolute(self.input),
            response=tuple(map(response, self.response)),
            outputs=replace(self.outputs, **outputs),
            arguments={**self.arguments, **files},
        )
