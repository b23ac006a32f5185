version: 1
output: out
seed: 7
samplesheet: cases.csv
target:
  union:
    - {name: core, label: 1, prescription_gy: 14}
    - {name: rim, label: 2, grow_mm: 0.5}
head: {ellipsoid_mm: [70, 80, 70]}
organs:
  - {name: nerve, label: 3, minus_target: true, mean_gy: 30, limits: [{gy: 30, cc: 0.001}]}
pack: {effort: 0.01}
cover: {goal: 0.9, effort: 0.01, bound: true}
dose: {prescription_gy: 12, dose_rate_gy_per_min: 3}
delivery: {max_minutes: 60, min_isodose: 0.3, effort: 0.01, time_limit_s: 600}
redact_paths: true
export: [slicer]
