# Pinto and Maculan's instance bt4, whose optimum is 2371.
output: ../out/poster-bt4

cases:
  - {id: bt4, target: {ellipsoid_mm: [10, 10, 10]}}

machine: {radii_mm: [2, 4, 7, 9]}
grid:
  step_mm: 3
  margin_mm: 6
weights:
  spill_penalty: 0
pack:
  solver: branch-and-cut
  alpha: 0.5
cover: false
