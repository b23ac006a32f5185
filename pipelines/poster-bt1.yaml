# Pinto and Maculan's instance bt1, whose optimum is 1057.
output: ../out/poster-bt1

cases:
  - {id: bt1, target: {ellipsoid_mm: [12, 8, 6]}}

machine: {radii_mm: [2, 4, 7, 9]}
grid:
  step_mm: 5
  margin_mm: 4
weights:
  spill_penalty: 0
pack:
  solver: branch-and-cut
  alpha: 0.5
cover: false
