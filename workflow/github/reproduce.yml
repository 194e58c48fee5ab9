# Makes every result again from the raw data, and compares it with the folder `expected`.
# 1. Run `recensus run` and `recensus confirm --record`, and commit that folder.
# 2. Under Settings > Secrets and variables > Actions, set the variable RECENSUS_SOURCE to the
#    recensus that you use, as in git+https://github.com/OWNER/recensus@COMMIT.
name: reproduce
on: [push, pull_request, workflow_dispatch]
permissions:
  contents: read
jobs:
  reproduce:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: pip install "recensus[spatial] @ ${SOURCE:?Set the variable RECENSUS_SOURCE}"
        env:
          SOURCE: ${{ vars.RECENSUS_SOURCE }}
      - run: recensus run
      - run: recensus confirm
