"""A notebook user: one person's Epochs, scikit-learn's cross-validation, and no files."""

import mne
from simulated import epochs_of, recordings
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import LeaveOneGroupOut, cross_val_score
from sklearn.pipeline import make_pipeline

import sweep

runs = [epochs_of(raw) for raw in recordings(people=1)["sim01"]]
epochs = mne.concatenate_epochs(runs)
labels, groups = epochs.events[:, 2], [n for n, run in enumerate(runs) for _ in range(len(run))]
by_run = {"groups": groups, "cv": LeaveOneGroupOut()}

# Each fold runs the whole search on its training runs alone, so this is an accuracy.
search = sweep.DecoderSearch({"band": [[8, 13], [8, 30]]}, window=(0.5, 2.5), pick="compact")
print(f"Searched, on simulated EEG: {cross_val_score(search, epochs, labels, **by_run).mean():.0%}")

search.fit(runs)
print("Its electrodes:", *search.decoder_.channels)
search.decoder_.save("notebook.sweep")

# With no search, SparseCSP stands where MNE's CSP would. It takes band-passed trials.
filtered = epochs.copy().filter(8, 30).crop(0.5, 2.5)
model = make_pipeline(sweep.SparseCSP("be"), LinearDiscriminantAnalysis())
print(f"SparseCSP with LDA: {cross_val_score(model, filtered, labels, **by_run).mean():.0%}")
model.fit(filtered, labels)[0].plot_patterns(epochs.info, show=False).savefig("patterns.png")
