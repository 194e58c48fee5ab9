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
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      - name: Install recensus with the library versions that it locks
        run: |
          pip install --no-deps "recensus @ ${SOURCE:?Set the variable RECENSUS_SOURCE}"
          package="$(python -P -c 'import recensus; print(recensus.__path__[0])')"
          sed -n 's/^ *- \(.*==\)/\1/p' "$package/bundled/envs/environment.yaml" > "$RUNNER_TEMP/locked.txt"
          pip install --constraint "$RUNNER_TEMP/locked.txt" "recensus[spatial] @ $SOURCE"
        env:
          SOURCE: ${{ vars.RECENSUS_SOURCE }}
      - run: recensus run
      - run: recensus confirm
