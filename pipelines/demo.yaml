# A synthetic vestibular schwannoma between the brainstem and the cochlea.
output: ../out/demo

dose: {prescription_gy: 12}

cases:
  - id: demo
    input: ../testdata/demo/rtstruct.dcm
    target: {roi: Schwannoma}
    organs:
      - {name: brainstem, roi: Brainstem}
      - {name: cochlea, roi: Cochlea}
