# Four imagined movements. T1 and T2 mean other classes in runs 6, 10 and 14, and each group holds
# a run of either kind, so that every outer fold tests all four.
name: physionet-four-classes
data:
  dataset: physionet
  root: ../recordings/eegmmidb
  subjects: [S001, S002, S003]
  files:
    - {pattern: "{subject}/*R04.edf", classes: {left: T1, right: T2}, group: first}
    - {pattern: "{subject}/*R06.edf", classes: {fists: T1, feet: T2}, group: first}
    - {pattern: "{subject}/*R08.edf", classes: {left: T1, right: T2}, group: second}
    - {pattern: "{subject}/*R10.edf", classes: {fists: T1, feet: T2}, group: second}
    - {pattern: "{subject}/*R12.edf", classes: {left: T1, right: T2}, group: third}
    - {pattern: "{subject}/*R14.edf", classes: {fists: T1, feet: T2}, group: third}
  window: [0.5, 3.5]
  baseline: [-2.0, 0.0]
