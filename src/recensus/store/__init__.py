"""The only code that writes or opens NetCDF: atomic, versioned, with provenance."""
