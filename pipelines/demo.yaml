# A synthetic vestibular schwannoma between the brainstem and the cochlea.
output: ../out/demo

dose: {prescription_gy: 12, dose_rate_gy_per_min: 3}
delivery: {}              # plan the sectors and minutes of each shot

cases:
  - id: demo
    input: ../testdata/export
    image: {}             # show the export's MR in the report
    head: {roi: Skull}    # attenuates the beams
    target: {roi: Schwannoma}
    organs:
      - {name: brainstem, roi: Brainstem}
      - {name: cochlea, roi: Cochlea, mean_gy: 4}
