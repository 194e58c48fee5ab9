keep-going: true
rerun-incomplete: true
# Jobs are alike in size, so solving for the best order costs more than it saves.
scheduler: greedy
# Jobs that use the GPU at a time. They share one process, and run their chains together.
resources:
  gpu: 8
