"""Long text read in blocks, millions of empty columns, and running out of memory."""

import sys
import time

import numpy as np
import pandas as pd
import psutil
import pytest

from dcdescent import InputError, _memory, datasets, fitting
from dcdescent.io.formats import arff
from dcdescent.io.formats import csv as delimited
from dcdescent.io.tables import grid
from dcdescent.models import load_model

ODD_LINES = [
    "",
    ",,,",
    "1,,NA,u",
    "1, 2 ,+3e2, v",
    '"1","2.5",3,"u"',
    '1,2,3,"u\n\n""v"", w"',
    '1,"1,234.5",−3,u',
    "1,2,3,u,",
    "1,nan,-,NA",
    "1,inf,3,u",
    "1,0x1F,3,u",
    "1,2",
    '1,2,3,"u"v',
]


def outcome(path, **options):
    try:
        data = datasets.file(path, missing="fill", **options)
    except InputError as error:
        return str(error)
    X = data.X if isinstance(data.X, np.ndarray) else data.X.toarray()
    return data.feature_names, type(data.X), X.tolist(), data.y.tolist()


@pytest.mark.parametrize("line", ODD_LINES)
@pytest.mark.parametrize("fraction", ["", ".25"])
def test_blocks_read_what_single_rows_read(saved, monkeypatch, line, fraction):
    lines = [f"{i % 7},{i * i}{fraction},{-i % 5},{'uv'[i % 2]}" for i in range(60)]
    path = saved("\n".join(["y,a,b,c", *lines[:40], line, *lines[40:], "1,2.5,3,u"]))
    expected, taken = [outcome(path), outcome(path, skip_rows=[30])], []
    monkeypatch.setattr(grid, "_TOP_ROWS", 8)
    monkeypatch.setattr(grid, "_BATCH_CELLS", 32)
    monkeypatch.setattr(delimited, "_BLOCK_CHARACTERS", 50)
    add = delimited.add_regular_block
    monkeypatch.setattr(
        delimited, "add_regular_block", lambda *a: taken.append(add(*a)) or taken[-1]
    )
    assert [outcome(path), outcome(path, skip_rows=[30])] == expected
    assert sum(taken) > 40


@pytest.mark.parametrize("row", ["{y} {a}, u", "{{0 {y}, 1 {a}}}"])
@pytest.mark.parametrize("line", ["1,?,v", "{1 2.5}", "1,TRUE,u", "1,2,w", "1,2"])
@pytest.mark.parametrize("kind", ["{u,v}", "{0,1}"])
def test_arff_in_blocks_is_as_in_one(saved, monkeypatch, row, line, kind):
    top = f"@relation r\n@attribute y real\n@attribute a real\n@attribute c {kind}\n@data\n"
    lines = [row.format(y=i % 7, a=i * i / 4) for i in range(30)]
    rows = "\n".join([*lines[:20], line, *lines[20:]])
    path = saved(top + rows.replace("u", kind[1]).replace("v", kind[3]))
    expected = outcome(path)
    monkeypatch.setattr(arff, "_BLOCK_CELLS", 1)
    monkeypatch.setattr(arff, "_FEWEST_BLOCK_ROWS", 4)
    assert outcome(path) == expected


def test_the_header_of_a_wide_arff_file_counts_as_no_rows(saved, monkeypatch):
    top = "".join(f"@attribute x{j} real\n" for j in range(2000))
    rows = "".join(",".join([f"{i}.5"] * 2000) + "\n" for i in range(3))
    monkeypatch.setattr("dcdescent.io.limits.available_memory", lambda: 1e7)
    assert datasets.file(saved(f"@relation r\n{top}@data\n{rows}"), "x0").X.shape == (3, 1999)


@pytest.mark.parametrize("seed", range(12))
def test_features_that_take_the_tables_memory_overwrite_nothing(tmp_path, seed):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.normal(size=(40, 30)).round(3)).add_prefix("x")
    target, *others = rng.permutation(frame.columns)[:6]
    texts, ignored = others[: seed % 4], others[seed % 4 :]
    for name in texts:
        frame[name] = rng.permutation(list("abcd") * 10)
    frame.to_csv(tmp_path / "data.csv", index=False)
    data = datasets.file(tmp_path / "data.csv", target, ignore=ignored)
    expected = pd.get_dummies(frame, prefix_sep="=")[list(data.feature_names)]
    assert data.X.tolist() == expected.to_numpy(float).tolist()
    assert data.y.tolist() == frame[target].tolist()


def test_the_medians_of_long_columns(tmp_path):
    rng, n = np.random.default_rng(0), 50_001
    # The second defeats a sample of every fifth value.
    X = np.column_stack([rng.normal(size=n), np.arange(n) % 5 + rng.random(n), np.arange(n) % 2])
    X[-1] = np.nan
    np.savez(tmp_path / "data.npz", X=X, y=np.arange(n))
    filled = datasets.file(tmp_path / "data.npz", missing="fill").X[-1]
    assert filled.tolist() == np.median(X[:-1], axis=0).tolist()


@pytest.mark.parametrize("penalty", [("penalty=l1",), ("penalty=top_k", "penalty.k=2")])
def test_a_fit_never_sees_empty_columns(saved, dcdescent, monkeypatch, penalty):
    rng, widths = np.random.default_rng(0), set()
    X = rng.standard_normal((30, 3)).round(2)
    saved("".join(f"{3 * a - 2 * c:.2f} 5:{a} 70000:{b} 2000000:{c}\n" for a, b, c in X), "train")

    def fit(spec, data, *rest, fit=fitting.fit):
        widths.add(data.X.shape[1])
        return fit(spec, data, *rest)

    monkeypatch.setattr(fitting, "fit", fit)
    done = dcdescent("pipeline=fit", "dataset=file", "dataset.path=train", "output=model", *penalty)
    model = load_model("model")
    assert max(widths) == 3 and "2,000,000 features" in done.out
    assert model.selected_features == ["feature 5", "feature 2000000"]
    assert model.predict("train") == pytest.approx(3 * X[:, 0] - 2 * X[:, 2], abs=0.3)


@pytest.mark.parametrize(
    "error",
    [
        MemoryError(),
        ImportError("libx.so: failed to map segment from shared object"),
        RuntimeError("can't start new thread"),
    ],
)
def test_running_out_of_memory_gives_one_line(dcdescent, monkeypatch, error):
    def fail(*arguments):
        raise error

    monkeypatch.setattr(fitting, "fit", fail)
    done = dcdescent("pipeline=fit", "dataset=diabetes")
    assert done.code == 1 and done.err.splitlines()[-1].startswith("Error: Out of memory")


@pytest.fixture
def large(saved):
    """A file that announces 1.6 GB."""
    return saved("%%MatrixMarket matrix array real general\n10000 10000\n")


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits")
def test_the_limit_on_addresses_counts(large):
    process = psutil.Process()
    usual = process.rlimit(psutil.RLIMIT_AS)
    process.rlimit(psutil.RLIMIT_AS, (process.memory_info().vms + 10**9, usual[1]))
    try:
        with pytest.raises(InputError, match=r"1\.6 GB of memory, and (1\.0|0\.\d) GB is free"):
            datasets.file(large)
    finally:
        process.rlimit(psutil.RLIMIT_AS, usual)


@pytest.mark.parametrize(
    ("line", "folder", "limit", "used"),
    [
        ("0::/job/step", "job", "memory.max", "anon"),
        ("4:memory:/job/step", "memory/job", "memory.limit_in_bytes", "total_rss"),
    ],
)
def test_a_cgroup_counts_with_what_it_already_holds(
    tmp_path, saved, large, monkeypatch, notes, line, folder, limit, used
):
    (tmp_path / folder / "step").mkdir(parents=True)
    saved("max\n", f"{folder}/step/{limit}")
    saved("1000000000\n", f"{folder}/{limit}")
    saved(f"file 5\n{used} 700000000\n", f"{folder}/memory.stat")
    monkeypatch.setattr(_memory, "_OWN_CGROUPS", saved(f"1:cpu:/\n{line}\n", "cgroup"))
    monkeypatch.setattr(_memory, "_CGROUP_ROOT", tmp_path)
    with pytest.raises(InputError, match=r"and 0\.3 GB is free"):
        datasets.file(large)
    with datasets.memory_watch():
        saved(f"{used} 990000000\n", f"{folder}/memory.stat")
        deadline = time.monotonic() + 30
        while "Nearly out of memory" not in notes.text:
            assert time.monotonic() < deadline
            time.sleep(0.01)


@pytest.mark.parametrize("odd", ["", "\n", ",,\n", "," * 6000 + "\n"], ids=range(4))
def test_a_very_wide_table_reads_as_pandas_reads_it(saved, odd):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(150, 5999)).round(3)).add_prefix("x")
    frame = frame.assign(site=["a", " b"] * 75, y=frame["x0"])
    frame.loc[140, "x7"] = np.nan
    lines = frame.to_csv(index=False).splitlines(keepends=True)
    data = datasets.file(saved("".join([*lines[:120], odd, *lines[120:]])), missing="drop")
    expected = frame.assign(site=frame["site"] == " b").dropna().drop(columns="y")
    assert np.array_equal(data.X, expected.to_numpy(float))
    assert data.place(148) == f"line {151 + bool(odd)}"
    with pytest.raises(InputError, match="line 152 has 2 values"):
        datasets.file(saved("".join(lines) + "1,2\n"))
