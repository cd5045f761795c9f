from sklearn.impute import SimpleImputer
from sklearn.linear_model import PoissonRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from competitors.contract import Method, NotApplicable


class Exponential(Method):
    label = "Exponential"
    defaults = {"alpha": 0.01}

    def fit(self, train, grid):
        self.columns = train.X.select_dtypes("number").dropna(axis=1, how="all").columns
        if self.columns.empty:
            raise NotApplicable("no numeric covariates")
        self.prepare = make_pipeline(SimpleImputer(), StandardScaler())
        X = self.prepare.fit_transform(train.X[self.columns])
        exposure = train.stop - train.start
        self.model = PoissonRegressor(alpha=self.settings["alpha"])
        self.model.fit(X, train.event / exposure, sample_weight=exposure)

    def hazard(self, test, subject, time):
        rate = self.model.predict(self.prepare.transform(test.X[self.columns]))
        return rate[test.active(subject, time)]
