import pytest

from dcdescent.errors import InputError


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("penalty.thta=3", ["'penalty.thta'", "Did you mean 'theta'?"]),
        ("max_pases=3", ["'max_pases'", "Did you mean 'max_passes'?"]),
        ("algoritm=rcsd", ["Did you mean 'algorithm'?"]),
        ("algorithm=RCSD", ["Unknown algorithm 'RCSD'", "Did you mean 'rcsd'?", "pdcae"]),
        ("+penalty.thta=3", ["'penalty.thta'", "Did you mean 'theta'?"]),
        ("+max_pases=3", ["Did you mean 'max_passes'?"]),
        ("+algorithm.tol=1", ["write tol="]),
        ("max_passes=many", ["max_passes", "many"]),
        ("loss.delta=small", ["loss.delta=small", "number"]),
        ("penalty=top_k penalty.k=2.5", ["penalty.k=2.5", "integer"]),
        ("penalty=top_k penalty.k=true", ["penalty.k=True", "number"]),
        ("algorithm=acpp algorithm.output=best", ["output", "'last'"]),
        ("penalty.theta=1", ["penalty=scad", "theta"]),
        ("penalty.rho=-1", ["penalty.rho", "at least 0"]),
        ("penalty.rho=nan", ["penalty.rho", "finite"]),
        ("penalty.rho=1 penalty.weight=1", ["not both"]),
        ("tol=-1", ["tol"]),
        ("n_blocks=0", ["n_blocks"]),
        ("dataset.correlation=2", ["dataset=synthetic", "correlation"]),
        ("dataset=diabetes loss=logistic", ["two"]),
        ("dataset=digits algorithm=acpp", ["ACPDC"]),
        ("dataset=dexter", ["dexter.zip", "DCDESCENT_DATA"]),
        ("penalty=3", ["name of an option"]),
        ("dataset.suggested=3", ["dataset.suggested"]),
        ("seed=0,1", ["Add -m"]),
        ("seed=(", ["Cannot read the override 'seed=('"]),
        ("loss._target_=nowhere.Loss", ["nowhere", "--config-dir"]),
        ("measures.at=often", ["measures.at", "trace"]),
        ("measures.mu=0", ["measures.mu"]),
        ("checkpoint.every_seconds=-1", ["checkpoint.every_seconds"]),
        ("algorithm=smooth_acpp", ["smooth", "SCAD"]),
        ("-m seed=0,1 penalty.theta=1", ["penalty=scad", "theta"]),
        ("-m algorithm=rcsd,acpp algorithm.tt=5", ["Unknown key 'algorithm.tt'"]),
        ("-m algorithm=rcsd,acpdd", ["Unknown algorithm 'acpdd'"]),
        ("-m max_passes=1,many", ["max_passes", "many"]),
        ("-m seed=range(0)", ["no jobs"]),
        ("-m tol=interval(0,1)", ["range()"]),
        ("-m sweep.t_values=2,3", ["one value"]),
        ("-m algorithm=glob(z*)", ["no jobs"]),
        ("-m seed=0,1 tracking.experiment=s${seed}", ["tracking.experiment", "one value"]),
        ("-m seed=0,1 +hydra.job.env_set.MLFLOW_TRACKING_URI=${seed}", ["_URI", "one value"]),
        ("-m seed=0,1 output=${nowhere}", ["output", "nowhere"]),
        ("-m experiment=demo,tune_t", ["experiment=demo", "sweep of its own"]),
        ("-m hydra.sweeper.max_batch_size=0", ["max_batch_size"]),
        ("-m --cfg job", ["Only one of"]),
        ("tracking.tags.job_key=1", ["tracking.tags", "'job_key'"]),
        ("experiment=tune_t sweep.t_values=1", ["at least 2"]),
        ("experiment=figure1 dataset=dexter seed=0", ["dexter.zip"]),
        ("--config-dir nowhere", ["nowhere", "not found"]),
    ],
)
def test_bad_input_gets_one_message_and_no_run(dcdescent, monkeypatch, tmp_path, arguments, words):
    monkeypatch.setenv("DCDESCENT_DATA", str(tmp_path))
    monkeypatch.setenv("DCDESCENT_CACHE", str(tmp_path))
    done = dcdescent(*arguments.split())
    assert (done.code, done.out) == (1, "")
    (message,) = done.err.splitlines()
    assert message.startswith("Error: ")
    for word in words:
        assert word in message
    assert not done.runs
    assert not (tmp_path / "outputs").exists()


def test_the_traceback_is_there_on_request(dcdescent, monkeypatch):
    monkeypatch.setenv("HYDRA_FULL_ERROR", "1")
    with pytest.raises(InputError, match="theta"):
        dcdescent("penalty.theta=1")
