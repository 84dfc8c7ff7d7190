# Onaran et al., sparse spatial projection: SSP against backward elimination and dense CSP, with four
# filters and an RBF SVM, trained on one half and tested on the other. The paper chose its
# cardinality at the elbow of the IRQ curve.
# For BCI Competition III, set IVa. docs/experiments.md shows how to run it on other recordings.
name: onaran-ssp
data:
  root: ../recordings/bci3-4a
  files: "data_set_IVa_{subject}.mat"
  classes: {right: 1, foot: 2}
  window: [0, 1]
search:
  sampler: grid
  band: [8, 30]
  method: [ssp, be, csp]
  cardinality: [1, 2, 5, 10, 15, 20, 30, 40]
  cardinality_by: elbow
  refit: false
  pairs: 2
  classifier: [svm-rbf, lda]
  C: [1, 10, 100]
  gamma: [0.0625, 0.25]
validation: {outer: 2, repeats: 2}
