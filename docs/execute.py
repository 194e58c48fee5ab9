"""Execute a notebook in the working folder: `execute.py SOURCE TARGET`. Run by `make notebook`."""

import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient

if __name__ == "__main__":
    source, target = map(Path, sys.argv[1:])
    notebook = nbformat.read(source, as_version=4)
    NotebookClient(notebook, record_timing=False, coalesce_streams=True).execute(cwd=Path.cwd())
    nbformat.write(notebook, target)
