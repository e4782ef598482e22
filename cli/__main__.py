"""`python -m probeloop.cli`"""

from . import main

main()
