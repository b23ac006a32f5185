version: 1
output: out
seed: 7
samplesheet: cases.csv
target:
  union:
    - {name: core, label: 1, prescription_gy: 14, goal: 0.9, min_gy: 5}
    - {name: rim, label: 2, grow_mm: 0.5, min_isodose: 0.3}
boosts: [{name: boost, label: 1, prescription_gy: 16}]
head: {ellipsoid_mm: [70, 80, 70]}
organs:
  - {name: nerve, label: 3, minus_target: true, mean_gy: 30, hard: true}
prior_dose: {file: before.nii.gz, scale: 0.5}
leksell: {matrix: [[1, 0, 0, 100], [0, -1, 0, 100], [0, 0, -1, 100], [0, 0, 0, 1]]}
pack: {effort: 0.01}
cover: {goal: 0.9, effort: 0.01}
dose: {prescription_gy: 12, dose_rate_gy_per_min: 3, fractions: 2, volumes_gy: [10]}
delivery:
  {effort: 0.01, weights: {minutes: 2}, collimators: [4, 8], sectors: blocked, gamma_angle_deg: 110}
bed: {order: true}
setup_error: {shift_mm: 0.5, plan: true}
redact_paths: true
export: [slicer]
