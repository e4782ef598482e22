"""The configuration: one module for each group of tables, and the loader."""

from .document import Config as Config
from .load import as_tables as as_tables
from .load import load_config as load_config
from .load import parse_config as parse_config
from .load import with_changes as with_changes

__all__: list[str] = []  # the public names are in probeloop.runtime
