"""One module per command, named like it, with a function `command`.

Import the rest of probeloop inside that function: `--help` must not wait for numpy.
"""

__all__: list[str] = []
