"""The network of Dynamic-DeepHit (Lee, Yoon and van der Schaar, 2020), and its three losses."""

import numpy as np
import torch
from torch import Tensor, nn

BINS = 6  # of the horizon
_RANKING_WIDTH = 0.1


class Network(nn.Module):
    """A GRU over the visits, attention over its states, and a head for each cause."""

    def __init__(self, inputs: int, markers: int, causes: int, width: int, dropout: float) -> None:
        super().__init__()
        self.recurrent = nn.GRU(inputs, width, batch_first=True)
        self.attention = nn.Sequential(nn.Linear(width, width), nn.Tanh(), nn.Linear(width, 1))
        self.next_visit = nn.Linear(width, max(markers, 1))
        self.heads = nn.ModuleList(
            nn.Sequential(
                nn.Dropout(dropout / 2),
                nn.Linear(2 * width + inputs + 2, width),
                nn.ELU(),
                nn.Dropout(dropout),
                nn.Linear(width, BINS),
            )
            for _ in range(causes)
        )
        self.offset = nn.Parameter(torch.zeros(causes * BINS))

    def forward(
        self, visits: Tensor, subject: Tensor, place: Tensor, clock: Tensor
    ) -> tuple[Tensor, Tensor]:
        """Each moment's chances of (cause, bin) and lastly of no event; and the next markers.

        ``visits`` is subjects x visits x inputs. A moment sees its subject's up to ``place``.
        """
        states = self.recurrent(visits)[0]
        weight = self.attention(states).clamp(-10, 10).exp()
        context = (weight * states).cumsum(1) / weight.cumsum(1)
        known = torch.cat([torch.cat([context, states, visits], 2)[subject, place], clock], 1)
        logits = torch.cat([head(known) for head in self.heads], 1) + self.offset
        return nn.functional.pad(logits, (0, 1)).softmax(1), self.next_visit(states)


def outcome_weights(
    ends: np.ndarray, exposure: np.ndarray, cause: np.ndarray, causes: int
) -> np.ndarray:
    """For each moment, how far each of the network's outcomes agrees with what was seen."""
    own = (cause[:, None] == np.arange(1, causes + 1))[:, :, None] * ends[:, None]
    later = np.pad(np.tile(1 - exposure, causes), ((0, 0), (0, 1)), constant_values=1)
    return np.where(cause[:, None] > 0, np.pad(own.reshape(len(own), -1), ((0, 0), (0, 1))), later)


def likelihood_loss(chances: Tensor, weights: Tensor) -> Tensor:
    return -((chances * weights).sum(1) + 1e-8).log().mean()


def ranking_loss(chances: Tensor, wait: Tensor, cause: Tensor) -> Tensor:
    """A case should have more risk by the time of its event than anyone who waited longer."""
    cases = cause.nonzero()[:, 0]
    incidence = chances[:, :-1].unflatten(1, (-1, BINS)).cumsum(2)
    bin_ = ((wait[cases] * BINS).ceil().long() - 1).clamp(0, BINS - 1)
    risk = incidence[:, cause[cases] - 1, bin_]
    ahead = risk[cases, torch.arange(len(cases))] - risk
    pairs = wait[:, None] > wait[cases]
    return ((-ahead / _RANKING_WIDTH).exp() * pairs).sum() / len(wait) ** 2
