"""Tune LightGBM at the end of a pipeline, with no space and in five seconds."""

from lightgbm import LGBMClassifier
from sklearn.datasets import load_breast_cancer
from sklearn.impute import SimpleImputer
from sklearn.metrics import log_loss
from sklearn.model_selection import train_test_split
from sklearn.pipeline import Pipeline

from hack_plugins.sklearn import HackSearchCV

X, y = load_breast_cancer(return_X_y=True, as_frame=True)
X_train, X_test, y_train, y_test = train_test_split(X, y, stratify=y, random_state=0)
pipeline = Pipeline([("impute", SimpleImputer()), ("model", LGBMClassifier(n_jobs=1, verbose=-1))])

search = HackSearchCV(pipeline, scoring="neg_log_loss", timeout=5, verbose=1).fit(X_train, y_train)
untuned = pipeline.fit(X_train, y_train)

print("Best parameters:", search.best_params_)
print(f"Untuned log loss: {log_loss(y_test, untuned.predict_proba(X_test)):.3f}")
print(f"Tuned log loss: {log_loss(y_test, search.predict_proba(X_test)):.3f}")
