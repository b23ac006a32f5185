version: 1
output: out
seed: 7
samplesheet: cases.csv
target: {name: tumour, label: [1, 2]}
organs:
  - {name: nerve, label: 3, penalty: 5, max_gy: 30}
  - {name: stem, box_mm: [2, 2, 2], avoid: true, clearance_mm: 0.5}
  - {name: eye, file: "{id}.nii.gz", label: 9, optional: true}
machine: model-c
grid: {step_mm: 1, margin_mm: 1.5}
weights: {spill_penalty: 1, by_radius: {4: 20}}
pack: {solver: local-search, alpha: 0.5, effort: 0.01, time_limit_s: 600}
cover: {goal: 0.9, effort: 0.01, max_shots: 9, alpha: 1.5, time_limit_s: 600}
dose: {prescription_gy: 12, dose_rate_gy_per_min: 3}
export: [slicer]
