from napari_sdd.atlas.parcellation import Parcellation

__all__ = ["Parcellation"]
