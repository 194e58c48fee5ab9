"""Running the command on a project with one study, `s`, and reading what it wrote."""

import html.parser
import subprocess
import sysconfig
from pathlib import Path

import pandas as pd

SCRIPTS = Path(sysconfig.get_path("scripts"))


def recensus(*arguments, succeeds=True):
    return _run([SCRIPTS / "recensus", *arguments], None, succeeds)


def snakemake(root, *arguments, succeeds=True):
    return _run([SCRIPTS / "snakemake", *arguments], root, succeeds)


def _run(command, folder, succeeds):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    output = done.stdout + done.stderr
    assert (done.returncode == 0) == succeeds, output
    assert "Traceback" not in output
    return output


def table(root, name):
    return pd.read_csv(root / f"results/s/tables/{name}.csv", keep_default_na=False, na_values=[""])


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


class Page(html.parser.HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.text, self.tags, self.sources = "", set(), []
        self.feed(path.read_text())

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.sources += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def write_study(root, text):
    (root / "config/studies").mkdir(parents=True, exist_ok=True)
    (root / "config/studies/s.yaml").write_text(text)
