import pytest

from deconvcli.errors import InputError
from deconvcli.formats import ReadOptions, Staging, WriteOptions, read_dataset


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def read():
    return lambda source, **options: read_dataset(str(source), ReadOptions(**options))


@pytest.fixture(scope="session")
def refusal(read):
    """The message for a source that must be refused: two lines at most, naming the file."""

    def message(source, **options):
        with pytest.raises(InputError) as caught:
            read(source, **options)
        text = str(caught.value)
        assert text.startswith(str(source).partition(":")[0])
        assert text.count("\n") <= 1
        return text

    return message


@pytest.fixture(scope="session")
def write():
    def stage(path, dataset, report=None, **options):
        with Staging() as staging:
            return staging.write_dataset(str(path), dataset, WriteOptions(**options), report)

    return stage


@pytest.fixture
def saved(tmp_path):
    def save(content, name="table.txt"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return name

    return save
