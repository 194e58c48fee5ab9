"""What the Snakemake rules call: the plan of a project's jobs, and the jobs themselves."""
