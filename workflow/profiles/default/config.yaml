keep-going: true
rerun-incomplete: true
# Jobs are alike in size, so solving for the best order costs more than it saves.
scheduler: greedy
resources:
  gpu: 1
