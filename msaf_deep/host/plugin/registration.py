"""Everything that the plugin does to MSAF, in one place."""

import msaf

from .dataset_files import repair_dataset_files
from .deep_features import register_features
from .displays import repair_displays
from .evaluate import adapt_evaluation
from .feature_files import repair_feature_files
from .process import adapt_process
from .repairs import repair_algorithms
from .segmenters import admit_deep_features, register_algorithms

_MARK = "_msaf_deep_installed"


def install() -> None:
    if hasattr(msaf, _MARK):
        return
    setattr(msaf, _MARK, True)
    repair_algorithms()
    repair_feature_files()
    repair_dataset_files()
    repair_displays()
    register_features()
    register_algorithms()
    admit_deep_features()
    adapt_process()
    adapt_evaluation()
