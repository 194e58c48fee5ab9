"""One small finished study, for the tests of archives and of faults."""

from recensus.pipeline.scaffold import add_workflow_files
from support.projects import snakemake, write_study
from support.studies import simulate

STUDY = """\
data_label: Simulated data
also_publish: {data/raw/counts.csv: {columns: [truth]}}
surveys:
  file: data/raw/counts.csv
  columns: {species: species, plot: plot, time: year, value: count, effort: effort}
  plot_attributes: [treatment]
models:
  arms: {kind: growth, family: lognormal, growth: "~ treatment"}
"""
SETTINGS = """\
archive:
  authors: [{name: "Family, Given", affiliation: A university}, A group]
  date: 2026-03-31
  licence: CC-BY-4.0
"""


def counts(effect=-0.5):
    table = simulate(1, "lognormal", 6, 7, effect=effect, missing=0).query("species == 'host'")
    return table.assign(species="Erica_x & 5% <b>").to_csv(index=False)


def make_project(root):
    write_study(root, STUDY)
    (root / "config/config.yaml").write_text(SETTINGS)
    (root / "data/raw").mkdir(parents=True)
    (root / "data/raw/counts.csv").write_text(counts())
    (root / "data/raw/LICENSE.txt").write_text("Simulated data. CC0.")
    add_workflow_files(root)
    snakemake(root, "--cores", "2")
    return root
