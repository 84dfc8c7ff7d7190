# Three simulated subjects, each with a few planted channels, and the default search.
name: demo
data:
  simulate: {subjects: 3}
  window: [0.5, 2.5]
  baseline: [-1.5, 0.0]
