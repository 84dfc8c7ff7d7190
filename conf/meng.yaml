# Meng et al., channel selection: 20 of 52 central channels, by hand, by γ² or by ℓ1, then six CSP
# filters, in 10 × 10 folds. Here the channels are chosen inside each training fold.
# For BCI Competition III, set IVa. docs/experiments.md shows how to run it on other recordings.
name: meng
data:
  root: ../recordings/bci3-4a
  files: "data_set_IVa_{subject}.mat"
  classes: {right: 1, foot: 2}
  window: [0.5, 3.5]
search:
  sampler: grid
  band: [7, 32]
  method: [manual, r2, l1]
  cardinality: 20
  pairs: 3
  features: log-share
  classifier: svm-rbf
  C: [1, 10, 100]
  gamma: [0.04, 0.17]
  channels: [
    F5, F3, F1, Fz, F2, F4, F6, FFC5, FFC3, FFC1, FFC2, FFC4, FFC6,
    FC5, FC3, FC1, FCz, FC2, FC4, FC6, CFC5, CFC3, CFC1, CFC2, CFC4, CFC6,
    C5, C3, C1, Cz, C2, C4, C6, CCP5, CCP3, CCP1, CCP2, CCP4, CCP6,
    CP5, CP3, CP1, CPz, CP2, CP4, CP6, PCP5, PCP3, PCP1, PCP2, PCP4, PCP6,
  ]
  manual: [
    F3, F1, Fz, F2, F4, FC3, FC1, FCz, FC2, FC4,
    C3, C1, Cz, C2, C4, CP3, CP1, CPz, CP2, CP4,
  ]
validation: {outer: 10, repeats: 10}
selection: {max_electrodes: 20}
