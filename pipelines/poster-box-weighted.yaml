# Pinto and Maculan's instance of a box that favours the 4 mm radius: its optimum weighs 119.
output: ../out/poster-box-weighted

cases:
  - {id: box-weighted, target: {box_mm: [14, 12, 10]}}

machine: {radii_mm: [2, 4, 7, 9]}
grid:
  step_mm: 1
  margin_mm: 1
weights:
  spill_penalty: 0
  by_radius: {2: 1, 4: 20}
pack:
  solver: local-search
  alpha: 0.5
cover: false
