# The demo's anatomy as a label image, with no shot allowed to touch the cochlea.
output: ../out/demo-nifti

cases:
  - id: demo-nifti
    input: ../testdata/demo/labels.nii.gz
    target: {label: 1}
    organs:
      - {name: brainstem, label: 2}
      - {name: cochlea, label: 3, avoid: true}
