# Pinto and Maculan's instance of a box: 1602 candidates, and its optimum weighs 600.
output: ../out/poster-box

cases:
  - {id: box, target: {box_mm: [14, 12, 10]}}

machine: {radii_mm: [2, 4, 7, 9]}
grid:
  step_mm: 1
  margin_mm: 1
weights:
  spill_penalty: 0
pack:
  solver: local-search
  alpha: 0.5
cover: false
