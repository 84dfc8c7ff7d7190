# Goksu et al., greedy sparse filters, as CSP and as CSSP. The text at hand ends before its protocol,
# so the filters and classifier are Onaran's; the band and the delays are our choice.
# For BCI Competition III, set I, trained on its first day and tested on its second.
# docs/experiments.md shows how to run it on other recordings.
name: goksu
data:
  root: ../recordings/bci3-1
  files: ["Competition_train.mat*", "Competition_test.mat*"]
  modality: ecog
  classes: {finger: -1, tongue: 1}
  window: [0, 3]
search:
  sampler: grid
  band: [8, 30]
  method: [be, fs, os, csp]
  cardinality: [2, 5, 7, 10, 20]
  delay: [0, 0.0125, 0.025]
  pairs: 2
  classifier: svm-rbf
  C: [1, 10, 100]
  gamma: 0.25
validation:
  outer: {test: test}
