"""PLINK's files and Zarr's stores mean what they mean to the programs that write them."""

import pickle
import shutil
import subprocess
import warnings
from pathlib import Path

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import zarr
from scipy import sparse

from dcdescent import DCRegressor, InputError, datasets
from dcdescent.models import Model, load_model

N = 60
CALLS = np.random.default_rng(7).binomial(2, 0.2, (N, 6)).astype(float)
IDS = [f"s{i}" for i in range(N)]
HEIGHT = 170 + 4 * CALLS[:, 3] - 2 * CALLS[:, 1]
TRAITS = pd.DataFrame({"FID": "f", "IID": IDS, "height": HEIGHT})


@pytest.fixture
def bed(write_plink, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(name="c.bed", calls=CALLS, **fields):
        places = {"chromosome": ["1"] * calls.shape[1], "bp_position": range(1, calls.shape[1] + 1)}
        return write_plink(Path(name), calls, **{"fid": ["f"] * len(calls)} | places | fields)

    return write


def joined(path, table, header=True, **keys):
    table.to_csv("traits.txt", sep=" ", index=False, header=header)
    return datasets.file(path, target_path="traits.txt", **keys)


def model_of(data):
    factors = getattr(data, "penalty_factor", None)
    estimator = DCRegressor(penalty="mcp", alpha=0.1, tol=1e-10, penalty_factor=factors)
    return load_model(Model.from_estimator(estimator.fit(data.X, data.y), data).save("model/"))


def test_minus_nine_and_zero_are_missing(bed):
    table = TRAITS.assign(age=np.arange(N) % 7 + 30.0, status=np.arange(N) % 3)
    table.loc[:1, "height"] = table.loc[5:7, "age"] = -9
    with pytest.raises(InputError, match="the target is missing"):
        joined(bed(), table, target="height")
    assert len(joined("c.bed", table, target="height", covariates="a*", missing="drop").y) == 55
    assert joined("c.bed", table, target="height", not_missing=-9).y.min() == -9
    data = joined("c.bed", table, target="status", missing="drop")
    assert (data.task, data.y.tolist()) == ("classification", [1, 2] * 20)
    assert len(joined("c.bed", table, target="status", not_missing=0).y) == N


def test_family_ids_count(bed):
    strangers = TRAITS[:10].assign(FID="other", height=120.0)
    with pytest.raises(InputError, match="lacks 10 samples"):
        joined(bed(), pd.concat([strangers, TRAITS[10:]]))
    assert joined("c.bed", pd.concat([strangers, TRAITS])).y.tolist() == HEIGHT.tolist()


@pytest.mark.parametrize("ids", [IDS, [f"0{i}" for i in range(N)]], ids=["words", "digits"])
def test_phenotypes_without_a_header(bed, ids):
    table = TRAITS.assign(FID=ids, IID=ids)[::-1]
    stranger = pd.DataFrame({"FID": ["x"], "IID": "x", "height": 1.5})
    for rows in (table, pd.concat([stranger, table])):
        assert joined(bed(iid=ids, fid=ids), rows, header=False).y.tolist() == HEIGHT.tolist()


def test_a_wider_fam_file_and_a_bim_file_without_centimorgans(bed):
    bed()
    Path("c.fam").write_text("".join(f"f {name} 0 0 1 -9 1.5\n" for name in IDS))
    Path("c.bim").write_text("".join(f"1 rs{j} {j + 1} A G\n" for j in range(6)))
    X = datasets.plink("c")
    assert (X.places[5], X.counted_alleles[5], X.to_numpy().tolist()) == (
        "1:6",
        "A",
        CALLS.tolist(),
    )


def test_variants_are_found_by_their_place(bed):
    names = ["rs0", "rs1", "rs3", "rs3", "rs4", "rs5"]
    model = model_of(joined(bed(sid=names), TRAITS))
    shifted = bed("a.bed", CALLS[:, 1:], sid=names[1:], bp_position=range(2, 7))
    assert model.predict(shifted) == pytest.approx(HEIGHT)
    with pytest.warns(UserWarning, match="rs3 .only a namesake"):
        model.predict(datasets.plink(shifted)[:, :2])
    with pytest.warns(UserWarning, match="several variants match rs3"):
        model.predict(datasets.plink(bed("b.bed", sid=names, bp_position=[1, 2, 4, 4, 5, 6])))

    model = model_of(joined(bed(sid=["."] * 6, chromosome=["23"] * 6), TRAITS))
    for sid in (["."] * 6, list("abcdef")):
        assert model.predict(bed("x.bed", sid=sid, chromosome=["chrX"] * 6)) == pytest.approx(
            HEIGHT
        )


def test_both_alleles_come_before_an_unseen_one(bed):
    model, order = model_of(joined(bed(), TRAITS)), [0, 1, 2, 3, 3]
    fields = {"sid": [f"rs{j}" for j in order], "allele_1": list("AAA0A")}
    assert model.predict(
        bed("b.bed", CALLS[:, order] * [1, 1, 1, 0, 1], **fields)
    ) == pytest.approx(HEIGHT)


def test_the_other_strand_is_named(bed):
    model = model_of(joined(bed(allele_2=list("GGGTGG")), TRAITS))
    with pytest.warns(UserWarning, match="other strand: rs3 has the mean 0.* and 1.* here"):
        model.predict(
            datasets.plink(bed("b.bed", allele_1=list("AAATAA"), allele_2=list("GGGAGG")))
        )
    swapped = bed("b.bed", 2 - CALLS, allele_1=list("GGGTGG"), allele_2=["A"] * 6)
    with warnings.catch_warnings(action="error"):
        assert model.predict(datasets.plink(swapped)) == pytest.approx(HEIGHT)


def test_a_set_for_each_chromosome_is_one_matrix(bed):
    calls = np.where(np.arange(360).reshape(N, 6) % 23, CALLS, np.nan)
    for name, own in ("chr1", [0]), ("chr2", [1, 2, 3]), ("chr10", [4, 5]):
        bed(f"{name}.bed", calls[:, own], sid=[f"rs{j}" for j in own])
    X = pickle.loads(pickle.dumps(datasets.plink("chr*.bed")))
    np.testing.assert_array_equal(X[::-2, [5, 0, 2]].to_numpy(), calls[::-2, [5, 0, 2]])
    whole, parts = (model_of(joined(path, TRAITS)) for path in (bed("all.bed", calls), "chr*.bed"))
    assert parts.weights == pytest.approx(whole.weights)
    assert parts.predict("chr*.bed") == pytest.approx(whole.predict("all.bed"))
    bed("chr3.bed", iid=IDS[::-1])
    with pytest.raises(InputError, match=r"chr3\.bed and chr1\.bed do not have the same samples"):
        datasets.plink("chr*")


@pytest.mark.parametrize("program", ["plink1.9", "plink2"])
def test_plink_scores_as_the_model_does(bed, program):
    if not shutil.which(program):
        pytest.skip(f"needs {program}")
    calls, table = CALLS.copy(), TRAITS.assign(age=np.arange(N) % 7)
    calls[:4, 3] = np.nan
    model = model_of(joined(bed(calls=calls), table, target="height", covariates="age"))
    assert Path("model/scores.tsv").read_text().startswith("ID\tA1\tBETA\nrs")
    keys = ["sum"] if program == "plink1.9" else ["cols=scoresums"]
    command = [
        program,
        "--bfile",
        "c",
        "--memory",
        "700",
        "--score",
        "model/scores.tsv",
        "header",
        *keys,
    ]
    subprocess.run([*command, "--out", "out"], check=True, capture_output=True)
    theirs = pd.read_csv(next(Path().glob("out.[ps][rs][oc]*")), sep=r"\s+").iloc[:, -1]
    ours = model.predict("c.bed", target_path="traits.txt")
    assert ours - model.intercepts - model.weights[0, 0] * table["age"].to_numpy() == pytest.approx(
        theirs, abs=1e-4
    )
    counts = pd.DataFrame(calls, columns=[f"rs{j}_A" for j in range(6)]).assign(age=table["age"])
    assert model.predict(counts.iloc[:, 1:]) == pytest.approx(ours)


def test_only_a_models_own_scores_are_replaced(bed):
    model = model_of(joined(bed(), TRAITS))
    Model.from_estimator(DCRegressor(alpha=0.1).fit(CALLS, HEIGHT)).save("model")
    assert not Path("model/scores.tsv").exists()
    Path("model/scores.tsv").write_text("mine")
    model.save("model")
    assert Path("model/scores.tsv").read_text() == "mine"


@pytest.mark.filterwarnings("ignore:Consolidated|The data type")
@pytest.mark.parametrize("version", [2, 3])
def test_a_store_that_xarray_packs(bed, version):
    xarray = pytest.importorskip("xarray")
    store = xarray.Dataset(
        {"X": (("sample", "gene"), CALLS / 4 + 20)}, {"sample": IDS, "gene": list("abcdef")}
    )
    packing = {"dtype": "i2", "scale_factor": 0.01, "add_offset": 20.0, "_FillValue": -9999}
    store.to_zarr("packed.zarr", zarr_format=version, encoding={"X": packing})
    data = joined("packed.zarr", TRAITS[::-1], target="height")
    assert data.X.to_numpy() == pytest.approx(CALLS / 4 + 20) and data.feature_names[3] == "d"
    assert data.y.tolist() == HEIGHT.tolist()
    store["X"][0, 0] = np.nan
    store.to_zarr("gaps.zarr", zarr_format=version, encoding={"X": {"_FillValue": -9999.0}})
    with pytest.raises(InputError, match="-9999, which its _FillValue declares"):
        model_of(joined("gaps.zarr", TRAITS, target="height"))


def test_a_model_from_before_zarr_was_unpacked_reads_stored_values(bed):
    zarr.create_array("X.zarr", data=CALLS)
    model = model_of(joined("X.zarr", TRAITS[["height"]]))
    del vars(model._preprocessing)["unpacks"]  # as it was saved or pickled then
    zarr.open_array("X.zarr").attrs["scale_factor"] = 0.01
    assert model.predict("X.zarr") == pytest.approx(HEIGHT)


@pytest.mark.filterwarnings("ignore:Writing zarr|Transforming to str")
@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_matrix])
def test_anndata_in_zarr_is_joined_by_name(bed, kind):
    anndata = pytest.importorskip("anndata")
    cells = anndata.AnnData(
        kind(CALLS), pd.DataFrame({"height": HEIGHT}), pd.DataFrame(index=range(6))
    )
    for name, order in ("a.zarr", slice(None)), ("b.zarr", slice(None, None, -1)):
        own = cells[:, order].copy()
        own.obs.index, own.var.index = (
            pd.Index(IDS, object),
            pd.Index(list("abcdef")[order], object),
        )
        own.write_zarr(name)
    assert datasets.file("a.zarr", "height").y.tolist() == HEIGHT.tolist()
    model = model_of(joined("a.zarr", TRAITS[::-1], target="height"))
    assert model.selected_features == ["b", "d"] and model.predict("b.zarr") == pytest.approx(
        HEIGHT
    )


def test_dasks_coo_chunks_and_series():
    X, y = da.from_array(CALLS, (30, 3)).map_blocks(sparse.coo_matrix), dd.from_array(HEIGHT, 20)
    found = DCRegressor(penalty="mcp", alpha=0.1, tol=1e-10).fit(X, y).coef_
    assert found == pytest.approx([0, -2, 0, 4, 0, 0])


def test_a_dask_frame_keeps_its_names():
    frame = dd.from_pandas(pd.DataFrame(CALLS, columns=list("abcdef")), npartitions=2)
    model = DCRegressor(alpha=0.1).fit(frame, HEIGHT)
    assert model.feature_names_in_.tolist() == list("abcdef") and model.score(frame, HEIGHT) > 0.99
    with pytest.raises(InputError, match="same order"):
        model.predict(frame[list("fedcba")])
