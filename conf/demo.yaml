# Four simulated subjects, and the default search. They share a few planted sources, and each
# wears the cap a little differently.
name: demo
data:
  simulate: {subjects: 4, cap_shift: 0.7}
  window: [0.5, 2.5]
  baseline: [-1.5, 0.0]
