# Shin et al., the sparse representation classifier against SVMs: one second of 8–15 Hz, 18 dense
# filters, leave-one-out. The paper's recordings are not public, so this reads PhysioNet's.
name: shin
data:
  dataset: physionet
  root: ../recordings/eegmmidb
  subjects: [S001, S002, S003]
  files: ["{subject}/*R04.edf", "{subject}/*R08.edf", "{subject}/*R12.edf"]
  rest: "{subject}/*R01.edf"
  classes: {left: T1, right: T2}
  window: [1, 2]
search:
  sampler: grid
  band: [8, 15]
  method: csp
  pairs: 9
  classifier: [src, svm-rbf, svm-linear]
  coarse_to_fine: true
validation: {outer: leave-one-out}
