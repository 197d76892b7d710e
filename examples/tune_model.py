"""Tune a support vector machine for few errors and a small model. Run it with: python examples/tune_model.py"""

from sklearn.datasets import load_wine
from sklearn.model_selection import cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

import detoolkit
from detoolkit import Choice, Integer, Problem, Real

features, classes = load_wine(return_X_y=True)


def model(C, gamma, kernel, degree):
    pipeline = make_pipeline(StandardScaler(), SVC(C=C, gamma=gamma, kernel=kernel, degree=degree))
    folds = cross_validate(pipeline, features, classes, cv=3, return_estimator=True)
    size = max(len(each[-1].support_) for each in folds["estimator"])
    return {"error": 1 - folds["test_score"].mean(), "size": size}


variables = {
    "C": Real(1e-2, 1e4, log=True),
    "gamma": Real(1e-4, 1, log=True),
    "kernel": Choice(["rbf", "poly", "sigmoid"]),
    "degree": Integer(2, 5),
}
problem = Problem(model, variables, objectives=["error", "size"], named=True)

if __name__ == "__main__":
    for design in detoolkit.solve(problem, evals=60).designs:
        print(design)
