# Imagined left against right fist: the first ten subjects of PhysioNet's EEG Motor
# Movement/Imagery Dataset, with the default search. `sweep fetch conf/physionet.yaml` downloads them.
name: physionet-hands
data:
  dataset: physionet
  root: ../recordings/eegmmidb
  subjects: [S001, S002, S003, S004, S005, S006, S007, S008, S009, S010]
  files:
    - "{subject}/*R04.edf"
    - "{subject}/*R08.edf"
    - "{subject}/*R12.edf"
  classes: {left: T1, right: T2}
  window: [0.5, 3.5]
  baseline: [-2.0, 0.0]
