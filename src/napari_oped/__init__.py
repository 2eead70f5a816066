from napari_oped.api import reconstruct, reconstruct_nodes
from napari_oped.engine.checks import OpedWarning

__all__ = ["OpedWarning", "reconstruct", "reconstruct_nodes"]
