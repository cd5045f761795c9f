"""Turn a model file back into the estimator that wrote it."""

import os
from typing import Any

import rhf
from rhf.errors import ModelFileError
from rhf.storage.archive import opened, restored_params

_ESTIMATORS = ("RandomHazardForest", "TunedHazardForest", "ForecastForest")


def load(path: str | os.PathLike[str]) -> Any:
    """Read a model written by ``save`` or ``rhf fit``, in this or any earlier release.

    Parameters
    ----------
    path : str or path
        The model file. Nothing in it is executed.

    Returns
    -------
    RandomHazardForest, TunedHazardForest or ForecastForest
        The fitted model, with the predictions that it had when it was saved.

    Raises
    ------
    ModelFileError
        If the file is damaged, is not a model file, or comes from a newer release.

    Examples
    --------
    >>> X, y = rhf.example_cohort(200)
    >>> rhf.RandomHazardForest(20).fit(X, y).save("model.rhf", metadata={"unit": "years"})
    >>> rhf.load("model.rhf").metadata_
    {'unit': 'years'}
    """
    with opened(path) as part:
        name, params = part["estimator"], restored_params(part["params"])
        try:
            if name not in _ESTIMATORS:
                raise TypeError(repr(name))
            model = getattr(rhf, name)(**params)
        except TypeError as error:
            raise ModelFileError(
                f"{path} describes an estimator or a setting that this release lacks ({error}). "
                "Upgrade random-hazard-forests."
            ) from None
        return model.__rhf_restore__(part)
