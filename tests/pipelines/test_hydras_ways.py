"""Hydra's grammar and its ways to start a multirun, each beside Hydra's own sweeper."""

import shlex
from pathlib import Path

import pytest
from dcdescent.pipelines.common.loader import QuickLoader
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from omegaconf import OmegaConf

SOLVE = ("dataset=diabetes", "algorithm=rcsd", "max_passes=3", "measures.at=never")
NOTING = "pipeline._target_=dcdescent.pipelines.noting"
FILES = {
    "sweeping.yaml": "defaults: [config, _self_]\nhydra: {mode: MULTIRUN}",
    "experiment/short.yaml": "# @package _global_\nmax_passes: 2",
    "experiment/long.yaml": "# @package _global_\nmax_passes: 4",
    "experiment/seeds.yaml": "# @package _global_\n"
    "hydra: {mode: MULTIRUN, sweeper: {params: {seed: '3,4', algorithm: glob(pd*)}}}",
    "limits/tight.yaml": "# @package _global_\ntol: 0.001",
    "limits/loose.yaml": "# @package _global_\ntol: 0.1",
}


@pytest.fixture
def jobs_of(dcdescent, monkeypatch):
    """What each job of a command is given, by a pipeline that only notes it."""
    for name, text in FILES.items():
        Path("mine", name).parent.mkdir(parents=True, exist_ok=True)
        Path("mine", name).write_text(text)

    def run(line):
        seen = []

        def note(config, invocation):
            folder = invocation.output_dir.name
            seen.append((config, folder))

        monkeypatch.setattr("dcdescent.pipelines.noting", note, raising=False)
        done = dcdescent(NOTING, *shlex.split(line), experiment="grammar")
        assert done.code == 0, done.err
        return seen

    return run


@pytest.mark.parametrize(
    ("line", "count"),
    [
        ("-m 'algorithm=glob(r*)' 'loss=glob([s*,h*],exclude=*hinge)'", 4),
        ("-m 'tol=range(0,1,0.5)' 'seed=sort(tag(a,int(choice(1.5,3.5))),reverse=true)'", 4),
        ("-m dataset=file 'dataset.path=sort(b.csv,a.csv)' 'dataset.ignore=choice([a],[b,c])'", 4),
        (
            "-m 'output=${oc.select:no,x},${seed}' dataset.suggested={rho:1},{rho:2} ~algorithm.mu",
            4,
        ),
        ("--multi +algorithm.mine=1,2 seed=1 ++seed=2 hydra.sweeper.max_batch_size=1", 2),
        (
            "hydra.mode=MULTIRUN 'seed=${hydra:job.num}' output=a,b 'hydra.sweep.subdir=${output}'",
            2,
        ),
        ("--config-dir mine --config-name sweeping output=a,b", 2),
        ("-m --config-dir mine 'experiment=glob([short,long])'", 2),
        ("--config-dir mine experiment=seeds seed=5", 2),
        ("-m 'hydra.searchpath=[file://mine]' +limits=tight,loose", 2),
        (
            "-m seed=1,2 'hydra.sweep.subdir=${hydra.job.override_dirname}'",
            2,
        ),
    ],
)
def test_the_jobs_are_those_of_hydras_own_sweeper(jobs_of, monkeypatch, line, count):
    ours = jobs_of(line)
    monkeypatch.setattr("dcdescent.pipelines.command.QuickLoader", ConfigLoaderImpl)
    hydras = jobs_of(f"{line} hydra/sweeper=basic")
    assert (len(ours), ours) == (count, hydras)


def test_shuffled_values_and_quoted_texts_arrive_as_they_were_typed(jobs_of):
    jobs = jobs_of("""-m "output=shuffle('007','é (1)','true')" "model='1,2'" n_blocks=null""")
    assert sorted(config.output for config, *_ in jobs) == ["007", "true", "é (1)"]
    assert {(config.model, config.n_blocks) for config, *_ in jobs} == {("1,2", None)}


def test_a_key_of_an_option_makes_no_more_jobs_in_any_mode(jobs_of):
    ((config, *_),) = jobs_of("--config-dir mine experiment=short penalty.lam=0.5")
    assert (config.max_passes, config.penalty["lam"]) == (2, 0.5)
    jobs = jobs_of("-m hydra/sweeper=basic algorithm=rcsd seed=0,1 algorithm.gamma=1.5")
    assert [config.algorithm["gamma"] for config, *_ in jobs] == [1.5, 1.5]


def test_a_job_gets_the_config_that_hydra_would_compose(jobs_of, monkeypatch):
    pairs = []

    def both(self, master, words, quick=QuickLoader.load_sweep_config):
        configs = (
            quick(self, master, words),
            ConfigLoaderImpl.load_sweep_config(self, master, words),
        )
        pairs.append([OmegaConf.to_container(config) for config in configs])
        for config in pairs[-1]:
            del config["hydra"]["overrides"]["hydra"]  # which lacks only the ticket
        return configs[0]

    monkeypatch.setattr(QuickLoader, "load_sweep_config", both)
    assert jobs_of("-m penalty=top_k penalty.k=2 dataset.suggested={rho:3} ++n_blocks=2")
    assert all(ours == hydras for ours, hydras in pairs)


def test_names_are_made_from_other_keys(dcdescent, tmp_path):
    names = (
        "tracking.run_name=${algorithm.name}-${seed}",
        "hydra.sweep.dir=${dataset.name}/${penalty.lam}",
    )
    experiment = f"tracking.experiment={tmp_path.name}_${{dataset.name}}"
    sweep = "-m", *SOLVE, "penalty.lam=0.1", "seed=0,1", experiment, *names
    done = dcdescent(*sweep, experiment=f"{tmp_path.name}_diabetes", is_named=False)
    assert [run.info.run_name for run in done.runs] == ["seed on diabetes", "rcsd-0", "rcsd-1"]
    assert done.report == tmp_path / "diabetes" / "0.1" / "report"
    saved = OmegaConf.load(done.report.with_name("multirun.yaml"))
    assert "seed=0,1" in OmegaConf.to_container(saved.hydra.overrides.task)


def test_all_jobs_share_one_now(dcdescent):
    done = dcdescent("-m", *SOLVE, "seed=0,1", "tracking.tags.at=${now:%s%f}")
    assert len(list(done.report.parent.glob("[01]/result.json"))) == 2
    assert len({run.data.tags["at"] for run in done.runs}) == 1


def test_the_command_of_a_job_from_a_config_of_ones_own_repeats_it(dcdescent, jobs_of):
    (job,) = dcdescent("--config-dir", "mine", "--config-name", "sweeping", *SOLVE).jobs
    again = dcdescent(
        *shlex.split(job.data.tags["command"])[1:],
        is_named=False,
        experiment=job.data.params["tracking.experiment"],
    )
    assert "--config-name sweeping" in job.data.tags["command"] and len(again.parents) == 1
    assert again.runs[-1].data.tags["job_key"] == job.data.tags["job_key"]


def test_the_store_that_env_set_names_has_the_parent_too(dcdescent, new_store, monkeypatch):
    variables = f"+hydra.job.env_set={{MLFLOW_TRACKING_URI:'{new_store}',N:'7',A_TOKEN:s3cret}}"
    done = dcdescent("-m", *SOLVE, "seed=${oc.env:N}", variables)
    assert (done.code, done.runs) == (0, []), done.err
    monkeypatch.setenv("MLFLOW_TRACKING_URI", new_store)
    parent, job = done.runs
    assert (job.data.tags["mlflow.parentRunId"], job.data.params["seed"]) == (
        parent.info.run_id,
        "7",
    )
    assert (
        "s3cret"
        not in parent.data.tags["command"] + done.report.with_name("multirun.yaml").read_text()
    )
