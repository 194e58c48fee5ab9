# Snakemake reads this by itself. Each setting gives way to a profile that you name with --profile.
__use_yte__: true
__definitions__:
  - from recensus.workflow import user_profile_sets

?if not user_profile_sets("keep-going"):
  keep-going: true

?if not user_profile_sets("rerun-incomplete"):
  rerun-incomplete: true

# Jobs are alike in size, so solving for the best order costs more than it saves.
?if not user_profile_sets("scheduler"):
  scheduler: greedy
