"""`python -m toras_geo`, which is the same as `toras`."""

from toras_geo.cli.main import main

main()
