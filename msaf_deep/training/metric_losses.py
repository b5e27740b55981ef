"""The miners and losses of Wang 2021, at pytorch-metric-learning's defaults.

Version 3 of that library gives other values than the paper's, so the package asks for version 2.
"""

import torch
from pytorch_metric_learning import distances, losses, miners
from torch import Tensor

from ..audio.timeline import Array

LOSSES = ("multi_similarity", "triplet", "contrastive")
DISTANCES = ("euclidean", "cosine")


def metric_loss(embeddings: Tensor, labels: Array, loss: str, distance: str) -> Tensor:
    euclidean = distance == "euclidean"
    measure = distances.LpDistance() if euclidean else distances.CosineSimilarity()
    classes = torch.as_tensor(labels, device=embeddings.device)
    value: Tensor
    with torch.autocast(embeddings.device.type, enabled=False):
        if loss == "multi_similarity":
            mined = miners.MultiSimilarityMiner(distance=measure)(embeddings, classes)
            value = losses.MultiSimilarityLoss(distance=measure)(embeddings, classes, mined)
        elif loss == "triplet":
            mined = miners.TripletMarginMiner(distance=measure)(embeddings, classes)
            value = losses.TripletMarginLoss(distance=measure)(embeddings, classes, mined)
        else:
            # The margins of positives and negatives swap when larger means closer.
            margins = (0, 1) if euclidean else (1, 0)
            value = losses.ContrastiveLoss(*margins, distance=measure)(embeddings, classes)
    return value
