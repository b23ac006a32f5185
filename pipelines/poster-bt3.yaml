# Pinto and Maculan's instance bt3, whose optimum is 1344.
output: ../out/poster-bt3

cases:
  - {id: bt3, target: {ellipsoid_mm: [12, 8, 6]}}

machine: {radii_mm: [2, 4, 7, 9]}
grid:
  step_mm: 2
  margin_mm: 4
weights:
  spill_penalty: 0
pack:
  solver: branch-and-cut
  alpha: 0.5
cover: false
