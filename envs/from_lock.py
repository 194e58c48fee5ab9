"""Turn `uv export` on standard input into environment.yaml. Run by `make envs`."""

import sys

print("""\
# Written by `make envs` from uv.lock. Add recensus itself with `pip install --no-deps .`
name: recensus
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.12
  - pip
  - pip:""")
for line in sys.stdin:
    print(f"      - {line.strip()}")
