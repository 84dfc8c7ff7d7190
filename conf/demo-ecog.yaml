# A simulated grid over five fingers' gamma sources, with the default search for ECoG.
name: demo-ecog
data:
  simulate: {subjects: 1}
  modality: ecog
  window: [0, 1]
  baseline: [-0.5, 0]
