"""Long checks of the statistics, outside CI. `make validate` runs them all."""
