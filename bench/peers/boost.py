"""Usage: boost.py TRAIN TEST FOLDER PROBABILITY...

Trains scikit-learn's boosted trees on the pinball loss of the column y, one model for each probability. FOLDER gets them as
P.txt in LightGBM's text format, the test rows as the models take them in rows.csv, and the trainer's predictions in trainer.csv.
"""
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingRegressor

MOST_CATEGORIES = 255  # scikit-learn's limit


def encode(train, test):
    """Returns both tables as numbers, and which columns are categories. Dates become days."""
    both, categorical = pd.concat([train, test]).drop(columns="y"), []
    for name in list(both):
        column = both[name]
        is_text = not pd.api.types.is_numeric_dtype(column)
        is_date = is_text and column.dropna().astype(str).str.fullmatch(r"\d{4}-\d\d-\d\d").all()
        categorical.append(is_text and not is_date)
        if is_date:
            both[name] = (pd.to_datetime(column) - pd.Timestamp(0)).dt.days
        elif is_text:
            # An unseen category counts as the commonest, because leaves and scikit-learn send it different ways.
            column = column.fillna("")
            known = column.iloc[:len(train)].value_counts().index[:MOST_CATEGORIES]
            both[name] = np.maximum(known.get_indexer(column), 0)
    x = both.to_numpy(float)
    return x[:len(train)], x[len(train):], categorical


def fit(x, y, categorical, probability):
    """A fifth of the rows choose the trees' size and number, and then all rows are fitted."""
    def booster(leaves, **options):
        return HistGradientBoostingRegressor(loss="quantile", quantile=probability, max_leaf_nodes=leaves,
                                             categorical_features=categorical, random_state=0, **options)
    trials = [booster(leaves, max_iter=1000, early_stopping=True, validation_fraction=0.2, n_iter_no_change=30).fit(x, y)
              for leaves in (4, 16)]
    best = max(trials, key=lambda trial: trial.validation_score_.max())
    return booster(best.max_leaf_nodes, max_iter=max(1, best.validation_score_.argmax()), early_stopping=False).fit(x, y)


def tree_text(index, tree, offset):
    """LightGBM numbers splits and leaves apart, and writes leaf k as ~k."""
    is_leaf = tree.nodes["is_leaf"].astype(bool)
    splits, number = tree.nodes[~is_leaf], np.where(is_leaf, -is_leaf.cumsum(), (~is_leaf).cumsum() - 1)
    thresholds, words, boundaries = [], [], [0]
    for split in splits:
        if split["is_categorical"]:
            thresholds.append(len(boundaries) - 1)
            words.extend(np.trim_zeros(tree.raw_left_cat_bitsets[split["bitset_idx"]], "b"))
            boundaries.append(len(words))
        else:
            thresholds.append(split["num_threshold"])
    nan_is_missing = 8
    fields = {
        "Tree": [index], "num_leaves": [is_leaf.sum()], "num_cat": [len(boundaries) - 1],
        "split_feature": splits["feature_idx"], "threshold": thresholds,
        "decision_type": splits["is_categorical"] + 2 * splits["missing_go_to_left"] + nan_is_missing,
        "left_child": number[splits["left"]], "right_child": number[splits["right"]],
        "leaf_value": tree.nodes["value"][is_leaf] + offset,
    } | ({"cat_boundaries": boundaries, "cat_threshold": words} if words else {})
    return "".join(f"{key}={' '.join(map(str, values))}\n" for key, values in fields.items()) + "\n"


def model_text(model):
    """Holds only the fields that leaves reads. The first tree carries the intercept."""
    trees = [tree_text(i, tree, 0 if i else model._baseline_prediction.item()) for i, (tree,) in enumerate(model._predictors)]
    return (f"tree\nversion=v3\nnum_class=1\nnum_tree_per_iteration=1\nmax_feature_idx={model.n_features_in_ - 1}\n"
            f"tree_sizes={' '.join(str(len(tree)) for tree in trees)}\n\n" + "".join(trees))


def main(train_file, test_file, folder, *probabilities):
    train, test = (pd.read_csv(name, keep_default_na=False, na_values=["", "NA"]) for name in (train_file, test_file))
    train = train.dropna(subset="y")
    x, rows, categorical = encode(train, test)
    predictions = {}
    for probability in probabilities:
        model = fit(x, train["y"], categorical, float(probability))
        Path(folder, f"{probability}.txt").write_text(model_text(model))
        predictions[f"quantile_{probability}"] = model.predict(rows)
    pd.DataFrame(rows).to_csv(Path(folder, "rows.csv"), index=False, na_rep="NaN")
    pd.DataFrame(predictions).to_csv(Path(folder, "trainer.csv"), index=False)


if __name__ == "__main__":
    main(*sys.argv[1:])
