# The one list of what is public. Type checkers read it, and so does public.py, which loads each
# name on first use. A function from methods/ is a command too; help and `compare` keep this order.
# isort: skip_file

from deconvcli.methods.gold import gold as gold
from deconvcli.methods.tikhonov import tikhonov as tikhonov
from deconvcli.methods.hunt import hunt as hunt
from deconvcli.methods.tsvd import tsvd as tsvd
from deconvcli.methods.cgls import cgls as cgls
from deconvcli.methods.rl_cauchy import rl_cauchy as rl_cauchy
from deconvcli.methods.adaptive import adaptive as adaptive

from deconvcli.files import read as read
from deconvcli.files import write as write
from deconvcli.run.result import Result as Result
from deconvcli.dataset import Axis as Axis
from deconvcli.dataset import Dataset as Dataset
from deconvcli.errors import DeconvolutionWarning as DeconvolutionWarning
from deconvcli.errors import InputError as InputError
from deconvcli.errors import RunError as RunError
from deconvcli.version import __version__ as __version__
