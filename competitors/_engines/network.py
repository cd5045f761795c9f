"""The network and the training that LogHazNN and DeepSurv share (Table S1)."""

import os
import tempfile
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch

# The optimiser imports this on first use, which would add seconds to one replicate's time.
import torch._dynamo
import torchtuples

from competitors._settings import MethodError, require

# On import pycox creates a folder for data sets, by default inside site-packages.
os.environ.setdefault("PYCOX_DATA_DIR", tempfile.gettempdir())

from pycox.models import CoxPH, LogisticHazard

__all__ = ["CoxPH", "LogisticHazard", "Network", "check_network_settings"]


def check_network_settings(method: str, settings: dict[str, Any]) -> None:
    require(method, settings, dropout=(0.0, 0.99), learning_rate=0.0, epochs=1, batch_size=2)
    layers = settings["hidden_layers"]
    if not isinstance(layers, list) or not all(isinstance(n, int) and n > 0 for n in layers):
        raise MethodError(f"The setting 'hidden_layers' of {method} must be a list like [32, 32].")


class Network:
    """A pycox model, trained from a seed, with the scaling of its inputs."""

    def __init__(
        self,
        kind: type,
        X: np.ndarray,
        target: tuple[np.ndarray, np.ndarray],
        outputs: int,
        settings: dict[str, Any],
        seed: int,
    ) -> None:
        # Columns within [0, 1], as all of the paper's are, enter as they are.
        in_unit = (X.min(axis=0) >= 0) & (X.max(axis=0) <= 1)
        self.centre = np.where(in_unit, 0, X.mean(axis=0))
        self.scale = np.where(in_unit, 1, X.std(axis=0))
        torch.set_num_threads(1)  # a network this small gains nothing from more
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            net = torchtuples.practical.MLPVanilla(
                X.shape[1], settings["hidden_layers"], outputs, False, settings["dropout"]
            )
            adam = torch.optim.Adam(net.parameters(), settings["learning_rate"], fused=True)
            self.model = kind(net, adam, device="cpu")
            # The partial likelihood of a batch without events is 0 / 0.
            batches = _Batches(self.inputs(X), target, settings["batch_size"], kind is CoxPH)
            self.model.fit_dataloader(batches, settings["epochs"], verbose=False)

    def inputs(self, X: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray((X - self.centre) / self.scale, np.float32)

    def outputs(self, X: np.ndarray) -> np.ndarray:
        with torch.no_grad():
            return self.model.net.eval()(torch.from_numpy(self.inputs(X))).double().numpy()


class _Batches:
    """Shuffled minibatches, without the work per row of torch's DataLoader."""

    dataset = None  # torchtuples looks here for shapes, and can do without

    def __init__(
        self, X: np.ndarray, target: tuple[np.ndarray, np.ndarray], size: int, need_event: bool
    ) -> None:
        self.columns = [torch.tensor(column) for column in (X, *target)]
        self.size, self.need_event = size, need_event

    def __len__(self) -> int:
        return -(-len(self.columns[0]) // self.size)

    def __iter__(self) -> Iterator[tuple[torch.Tensor, tuple[torch.Tensor, torch.Tensor]]]:
        order = torch.randperm(len(self.columns[0]))
        shuffled = (column[order].split(self.size) for column in self.columns)
        for X, time, event in zip(*shuffled, strict=True):
            if not self.need_event or event.any():
                yield X, (time, event)
