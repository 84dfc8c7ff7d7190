"""What a whole record in MLflow looks like."""

from collections import Counter

from tests.commands import summary


def all_runs(client):
    experiment = client.get_experiment_by_name("faults")
    return list(client.search_runs([experiment.experiment_id])) if experiment else []


def statuses(client):
    return sorted((run.info.run_name, run.info.status) for run in all_runs(client))


def assert_whole_record(client, out):
    """One finished run for the sweep and for each subject, with nothing in it twice."""
    subjects = summary(out)["subjects"]
    found = statuses(client)
    assert found == sorted((name, "FINISHED") for name in ["faults", *subjects]), found
    for run in all_runs(client):
        if run.info.run_name == "faults":
            assert run.data.metrics["subjects"] == len(subjects)
            continue
        accuracy = subjects[run.info.run_name]["picks"]["best"]["accuracy"]
        history = client.get_metric_history(run.info.run_id, "accuracy")
        assert [point.value for point in history] == [accuracy]
        query = f"source_run_id = '{run.info.run_id}'"
        models = client.search_logged_models([run.info.experiment_id], query)
        assert Counter((model.name, str(model.status)) for model in models) == {
            (pick, "READY"): 1 for pick in ("best", "compact", "ensemble")
        }
        assert "candidates.csv" in [file.path for file in client.list_artifacts(run.info.run_id)]
