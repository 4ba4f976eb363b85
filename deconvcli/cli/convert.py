"""`deconvcli convert`."""

from typing import Any

from deconvcli.cli import common_options, terminal
from deconvcli.cli.help import argument, subcommand


@subcommand("convert", short_help="Write a file's data in another format.")
@argument("source", metavar="INPUT")
@common_options.output_option
@common_options.reading_options
@common_options.writing_options
@common_options.verbosity_options
def command(source: str, output: str, **given: Any) -> None:
    """Read a file as every command does, and write it with its axes in another format.

    \b
    deconvcli convert spectrum.spe -o spectrum.csv
    deconvcli convert run.root:energy -o energy.h5
    deconvcli convert sharp.tif -o sharp.png --dtype uint16
    """
    from deconvcli import formats
    from deconvcli.arrays import describe_shape
    from deconvcli.jobs.safeguards import check_links_spared, check_targets

    writing = common_options.take_writing(given)
    formats.check_output(output, None, writing)
    check_targets([source], [output])
    dataset = formats.read_dataset(source, common_options.take_reading(given))
    check_links_spared([dataset], [output])
    with formats.Staging() as staging:
        warnings = staging.write_dataset(output, dataset, writing, formats.Report.of_data(dataset))
    if not common_options.invocation().quiet:
        rows = {"shape": describe_shape(dataset.values.shape)}
        terminal.summary(f"convert: {source} -> {output}", rows)
    terminal.warn([*dataset.warnings, *warnings])
