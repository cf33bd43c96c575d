from napari_sdd.groups.tracts.connectome import TractNodes as NodeVolume

__all__ = ["NodeVolume"]
