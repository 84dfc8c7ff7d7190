# Onaran et al., baseline regularization: five fingers in ECoG's gamma band, with half a second of
# rest mixed into each pair's contrast, in 2 × 2 folds.
# For BCI Competition IV, set 4. docs/experiments.md shows how to run it on other recordings.
name: onaran-baseline
data:
  root: ../recordings/bci4-4
  files: "{subject}_comp.mat"
  modality: ecog
  classes: {thumb: 1, index: 2, middle: 3, ring: 4, little: 5}
  window: [0, 1]
  baseline: [-0.5, 0]
search:
  sampler: grid
  band: [65, 200]
  method: [ssp, rwe, csp]
  cardinality: [1, 2, 5, 10, 15, 20, 30, 40]
  refit: false
  alpha: [0, 0.25, 0.5, 0.75, 1]
  mixing: denominator
  pairs: 2
  classifier: svm-rbf
  C: [1, 10, 100]
  gamma: 0.25
validation: {outer: 2, repeats: 2, inner: 3}
