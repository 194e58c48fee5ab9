"""People's files to a checked `xarray.Dataset`, with a log of each change."""
