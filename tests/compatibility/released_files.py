"""Made-up files, and the models that a release fits to them."""

import numpy as np
import pandas as pd
import zarr
from bed_reader import to_bed

from dcdescent import DCRegressor, datasets
from dcdescent.models import Model

N = 24
BESIDE = {"target_path": "traits.csv"}
# The keys of training, and those of predicting.
FILES = {
    "commas.csv": ({"missing": "fill", "numeric": "share"}, {}),
    "bare.txt": ({"header": False, "target": "x3"}, {}),
    "genes.csv": ({"transpose": True, "repeated": "mean", **BESIDE}, {}),
    "sparse.svm": ({}, {}),
    "types.parquet": ({}, {}),
    "labels.dta": ({}, {}),
    "some_labels.dta": ({"categorical": "amount"}, {}),
    "cohort.bed": ({"covariates": ["age", "site"], **BESIDE}, BESIDE),
    "packed.zarr": (BESIDE, {}),
    "matrix.npy": (BESIDE, {}),
}


def write_files():
    """Into the working directory."""
    rng, ids = np.random.default_rng(0), [f"s{i}" for i in range(N)]
    X, site = rng.binomial(2, 0.4, (N, 3)).astype(float), np.resize(["north", "south", "west"], N)
    y = (X @ [1.5, -2, 1] + (site == "west") + rng.standard_normal(N)).round(2)
    plain = pd.DataFrame({"a": X[:, 0] + 0.25, "amount": X[:, 1].astype(int), "y": y})
    traits = pd.DataFrame({"IID": ids, "age": 30 + 5 * X[::-1, 0], "site": site, "y": y})
    traits.to_csv("traits.csv", index=False)
    mixed = plain.assign(site=site, share=[f"{x:g},5%" for x in X[:, 2]])
    mixed.loc[:2, "a"], mixed.loc[4, "site"] = np.nan, None
    mixed.to_csv("commas.csv", sep=";", decimal=",", index=False)
    plain.to_csv("bare.txt", sep=" ", header=False, index=False)
    pd.DataFrame(X.T, pd.Index(["g1", "g2", "g1"], name="gene"), ids).to_csv("genes.csv")
    with open("sparse.svm", "w") as file:  # noqa: PTH123
        file.writelines(f"{own} 0:{x[0]} 4:{x[1]}\n" for own, x in zip(y, X, strict=True))
    kinds = {"region": pd.Categorical(np.resize(["10", "20"], N)), "site": pd.Categorical(site)}
    plain.assign(**kinds).to_parquet("types.parquet")
    for name, labels in ("labels", {0: "low", 1: "mid", 2: "high"}), ("some_labels", {2: "often"}):
        plain.to_stata(f"{name}.dta", write_index=False, value_labels={"amount": labels})
    fields = {"iid": ids, "sid": ["rs1", ".", "rs3"], "bp_position": [5, 6, 7]}
    fields |= {"chromosome": ["23"] * 3, "allele_1": ["A"] * 3, "allele_2": ["G"] * 3}
    to_bed("cohort.bed", np.where(np.eye(N, 3), np.nan, X), fields, num_threads=1)
    zarr.create_array("packed.zarr", data=X, attributes={"scale_factor": 0.01})
    np.save("matrix.npy", X)


def saved_models():
    """For each file the text of its model, and what that predicts from it."""
    write_files()
    stored = {}
    for name, (keys, later) in FILES.items():
        data = datasets.file(name, **keys)
        estimator = DCRegressor(penalty="l1", alpha=0.01).fit(data.X, data.y)
        model = Model.from_estimator(estimator, data)
        text = "".join(line.strip() for line in model.save("model").read_text().splitlines())
        stored[name] = text, model.selected_features, model.predict(name, **later).tolist()
    return stored
