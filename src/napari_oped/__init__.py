from napari_oped.engine.checks import OpedWarning

__all__ = ["OpedWarning"]
